from datetime import UTC, datetime

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.market.calendars import Calendars
from monitor.market.freshness import Freshness
from monitor.service.symbols.series import SymbolSeries
from monitor.store import Database
from tests.support.bars import day_of, joined, random_closes, sessions, simulated
from tests.support.stepped import DEFAULTS, NOW, SteppedEngine

ODD = '100%d "nan\\ nan'


@pytest.fixture
def stepped(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        yield SteppedEngine(database)


def scrape(metrics, stepped, now=NOW):
    text = b"".join(metrics.render(list(stepped.engine.trackers.values()), now)).decode()
    return {
        (sample.name.removeprefix("riskmon_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_each_value_is_under_its_own_name_and_follows_the_symbol(stepped):
    metrics, (_, second, third) = SymbolSeries(DEFAULTS, Freshness()), sessions("2025-11-20", 3)
    falling = random_closes(seed=1) * np.exp(np.linspace(0, -0.2, 390))
    stepped.feed(day_of("2025-11-20", random_closes(), ODD))
    scrape(metrics, stepped)
    stepped.feed(joined(day_of("2025-11-21", falling, ODD), day_of("2025-11-24", [81, 90], ODD)))
    live, daily, forecast = stepped.live[-1], stepped.daily[-1], stepped.forecasts[-1]
    scored = (ODD, forecast.forecaster, "0.01")
    wanted = {
        ("live_var", ODD, "0.05"): live.estimate.var[0],
        ("live_es", ODD, "0.01"): live.estimate.es[2],
        ("live_nu", ODD): live.estimate.nu,
        ("live_coverage", ODD): 1,
        ("live_suspect_reversals", ODD): 0,
        ("live_quality", ODD, "ok"): 1,
        ("session_return", ODD): np.log(10 / 9),
        ("drift", ODD): live.drift,
        ("last_bar_timestamp_seconds", ODD): (third.open + 1) * 60,
        ("last_received_timestamp_seconds", ODD): NOW,
        ("session_closed", ODD): 0,
        ("symbol_info", ODD, "XNYS"): 1,
        ("daily_var", ODD, "0.025"): daily.estimate.var[1],
        ("daily_es", ODD, "0.025"): daily.estimate.es[1],
        ("daily_timestamp_seconds", ODD): second.close * 60,
        ("forecast_var", *scored): forecast.var[2],
        ("forecast_es", *scored): forecast.es[2],
        ("forecast_timestamp_seconds", ODD): third.open * 60,
        ("in_force_var", *scored): forecast.var[2],
        ("in_force_es", *scored): forecast.es[2],
        ("history_sessions", ODD): 2,
        ("breaches", *scored): 1,
        ("scored_sessions", *scored): 1,
        ("recent_breaches", *scored): 1,
        ("traffic_light", *scored): 2,
        ("ahead_var", ODD, "30m", "0.05"): live.ahead.var[0][0],
        ("ahead_var", ODD, "close", "0.01"): live.ahead.var[1][2],
        ("ahead_es", ODD, "1d", "0.025"): live.ahead.es[2][1],
        ("ahead_quality", ODD, "warming_up"): 1,
        ("return_since_close", ODD): np.log(90 / falling[-1]),
        ("suspect_split", ODD): 0,
        ("ahead_in_force_var", ODD, "0.01"): stepped.ahead[-1].var[2],
        ("ahead_in_force_es", ODD, "0.05"): stepped.ahead[-1].es[0],
        ("ahead_scored_sessions", ODD, "0.01"): 1,
        ("ahead_breaches", ODD, "0.01"): 1,
        ("ahead_recent_breaches", ODD, "0.01"): 1,
        ("ahead_traffic_light", ODD, "0.01"): 2,
        ("market_open", "XNYS"): 1,
        ("market_last_close_timestamp_seconds", "XNYS"): second.close * 60,
        ("market_due_timestamp_seconds", "XNYS"): (second.close - 6) * 60,
        ("market_overdue_timestamp_seconds", "XNYS"): (second.close - 6) * 60,
    }
    found = scrape(metrics, stepped, now=third.open * 60)
    assert {key[0] for key in found} == {key[0] for key in wanted}
    assert {key: found[key] for key in wanted} == pytest.approx(wanted, rel=1e-11)


def test_a_calendar_whose_holidays_end_says_when(tmp_path):
    calendars = Calendars("XSHG")
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        stepped = SteppedEngine(database, calendars=calendars)
        stepped.feed(simulated(count=1, calendar=calendars.default))
        found = scrape(SymbolSeries(DEFAULTS, Freshness()), stepped)
    end = datetime.fromtimestamp(found["market_holidays_end_timestamp_seconds", "XSHG"], UTC)
    assert end.date() == calendars.default.holidays_end


def test_a_symbol_without_figures_has_no_series_for_them(stepped):
    stepped.feed(day_of("2025-11-20", [9, 10], ODD))
    found = scrape(SymbolSeries(DEFAULTS, Freshness()), stepped)
    assert found["live_quality", ODD, "warming_up"] == 1
    assert not [key for key in found if key[0].endswith(("_var", "_es", "_nu"))]
