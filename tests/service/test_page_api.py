import re

import aiohttp
import pytest

from monitor.service.page import detail
from monitor.store import Database, exports
from tests.service.paged import DAYS, ODD_SYMBOLS, HandFedMonitor, newcomers, served, week
from tests.support.needs import ROOT, need
from tests.support.postgres import Postgres, find_binaries


@pytest.fixture
def monitor(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as database:
        yield HandFedMonitor(database)


async def get(monitor, path, status=200, **query):
    async with (
        served(monitor) as url,
        aiohttp.ClientSession() as http,
        http.get(f"{url}{path}", params=query) as response,
    ):
        assert response.status == status
        return await response.json() if path.startswith("/api") else None


async def listed(monitor, **query):
    return [row["symbol"] for row in (await get(monitor, "/api/symbols", **query))["symbols"]]


@pytest.mark.parametrize(("model", "level"), [("ar1", 0.025), ("calibrated", 0.01)])
async def test_the_figures_are_the_engines_at_the_level_and_model_asked_for(monitor, model, level):
    monitor.feed(week("X", shock=DAYS[-2].day))
    answer = await get(monitor, "/api/symbol", symbol="X", model=model, level=str(level))
    row, at = answer["latest"], monitor.settings.method.levels.index(level)
    live = monitor.stepped.live[-1]
    forecasts = {f.session: f for f in monitor.stepped.forecasts if f.forecaster == model}
    today = forecasts[DAYS[-1].day]
    assert (row["var"], row["es"]) == (live.estimate.var[at], live.estimate.es[at])
    assert (row["forecast_var"], row["forecast_es"]) == (today.var[at], today.es[at])
    assert row["es_ratio"] == row["es"] / row["forecast_es"]
    assert len(answer["day"]) == row["elapsed"] == 200
    assert answer["day"][-1].items() <= row.items()

    assert [(s["session"], s["return"], s["es"]) for s in answer["sessions"]] == [
        (str(d.session), d.day_return, d.estimate.es[at]) for d in monitor.stepped.daily
    ]
    assert [s["forecast_var"] for s in answer["sessions"]] == [
        None,
        *(forecasts[day.day].var[at] for day in DAYS[1:4]),
    ]
    breaches = [
        outcome._mapping["return"] <= outcome.var
        for outcome in exports.outcomes(monitor.store.database)
        if (outcome.forecaster, outcome.level) == (model, level)
    ]
    assert [s["breach"] != "none" for s in answer["sessions"][1:]] == breaches
    assert (row["recent_breaches"], row["recent_sessions"]) == (sum(breaches), 3)
    assert breaches[-1]


async def test_the_figures_ahead_are_the_engines_at_the_level_asked_for(monitor):
    monitor.feed(week("X", shock=DAYS[-2].day))
    answer = await get(monitor, "/api/symbol", symbol="X", level="0.025")
    row, ahead, closes = answer["latest"], monitor.stepped.live[-1].ahead, monitor.stepped.ahead
    assert [tuple(each.values()) for each in answer["ahead"]] == [
        ("30m", "2025-06-06T17:20:00Z", 30, ahead.var[0][1], ahead.es[0][1]),
        ("close", "2025-06-06T20:00:00Z", 190, ahead.var[1][1], ahead.es[1][1]),
        ("1d", "2025-06-09T16:50:00Z", 390, ahead.var[2][1], ahead.es[2][1]),
    ]
    assert (row["ahead_var"], row["ahead_es"]) == (ahead.var[2][1], ahead.es[2][1])
    in_force = row["ahead_in_force_var"], row["ahead_in_force_es"]
    assert in_force == (closes[-1].var[1], closes[-1].es[1])
    assert (row["ahead_recent_breaches"], row["ahead_recent_sessions"]) == (1, 3)


async def test_after_the_close_the_return_is_still_held_against_that_days_forecast(monitor):
    monitor.feed(week("X", shock=DAYS[-1].day, minutes=390))
    [row] = (await get(monitor, "/api/symbols"))["symbols"]
    today, tomorrow = [f for f in monitor.stepped.forecasts if f.forecaster == "calibrated"][-2:]
    assert row["forecast_var"] == today.var[-1] != tomorrow.var[-1]


async def test_no_figure_is_null_and_sorts_last_either_way(monitor):
    monitor.feed(week("B", "C"))
    monitor.feed(newcomers("A", minutes=5))
    deepest, *_, new = rows = (await get(monitor, "/api/symbols"))["symbols"]
    assert deepest["es"] < rows[1]["es"]
    assert (new["symbol"], new["quality"]) == ("A", "warming_up")
    assert {new[key] for key in ("var", "es", "es_ratio", "breach", "traffic_light")} == {None}
    assert await listed(monitor, order="desc") == [rows[1]["symbol"], deepest["symbol"], "A"]


async def test_counts_are_of_all_symbols_whatever_is_shown(monitor):
    monitor.feed(week("FELL", shock=DAYS[-1].day))
    monitor.feed(week("FELL.LONG.AGO", shock=DAYS[-1].day), seconds_ago=3600)
    monitor.feed(newcomers("NEW", minutes=70))
    answer = await get(monitor, "/api/symbols", search=" fel", limit="1")
    assert answer["counts"] == {
        "all": 3,
        "breached": 1,
        "stale": 1,
        "poor": 1,
        "any_breach": 1,
        "any_doubt": 3,
    }
    assert (answer["matches"], len(answer["symbols"])) == (2, 1)
    groups = [await listed(monitor, only=group) for group in ("breached", "stale", "poor")]
    assert groups == [["FELL"], ["FELL.LONG.AGO"], ["NEW"]]


@pytest.mark.parametrize(
    ("path", "query", "status", "reason"),
    [
        ("/api/symbols", {"level": "0.99"}, 400, "choose 0.05, 0.025, 0.01"),
        ("/api/symbols", {"model": "garch"}, 400, "choose ar1, calibrated"),
        ("/api/symbols", {"limit": "-1"}, 400, "limit"),
        ("/api/symbols", {"sort": "__class__"}, 400, "sort"),
        ("/api/symbols", {"levle": "0.05"}, 400, "levle"),
        ("/api/symbol", {}, 400, "symbol"),
        ("/api/symbol", {"symbol": "X"}, 404, "no such symbol"),
    ],
)
async def test_a_bad_request_is_refused_with_its_reason(monitor, path, query, status, reason):
    assert reason in (await get(monitor, path, status, **query))["error"]


async def test_only_the_pages_own_files_are_served(monitor):
    await get(monitor, "/static/main.js")
    await get(monitor, "/static/..%2Froutes.py", status=404)


async def test_live_figures_come_even_if_the_engines_thread_is_held(monitor, monkeypatch):
    monitor.feed(week("X"))
    monkeypatch.setattr(detail, "_WAIT_SECONDS", 0.05)
    monitor.engine_is_free.clear()
    answer = await get(monitor, "/api/symbol", symbol="X")
    assert answer["day"] is None
    assert answer["latest"]["es"] < 0


async def test_the_curve_ends_where_the_row_does_though_bars_go_on(monitor, monkeypatch):
    monitor.feed(week("X"))

    async def after_more_bars(symbol):
        monitor.feed(week("X", minutes=210))
        return monitor.stepped.engine.day_so_far(symbol)

    monkeypatch.setattr(monitor, "day_so_far", after_more_bars)
    answer = await get(monitor, "/api/symbol", symbol="X")
    assert answer["day"][-1].items() <= answer["latest"].items()
    assert answer["latest"]["elapsed"] == 200


@pytest.mark.slow
async def test_the_page_outlives_its_store():
    need(find_binaries(), "PostgreSQL's server binaries")
    with Postgres(find_binaries()) as server, Database(server.new_database()) as database:
        monitor = HandFedMonitor(database)
        monitor.feed(week("X"))
        server.stop()
        without = await get(monitor, "/api/symbol", symbol="X")
        server.start()
        assert (without["sessions"], len(without["day"])) == (None, 200)
        assert len((await get(monitor, "/api/symbol", symbol="X"))["sessions"]) == 4


async def test_every_field_is_documented(monitor):
    monitor.feed(week(ODD_SYMBOLS[0]))
    table = await get(monitor, "/api/symbols")
    one = await get(monitor, "/api/symbol", symbol=ODD_SYMBOLS[0])
    fields = {*table, *one, *one["latest"], *one["day"][0], *one["ahead"][0], *one["sessions"][0]}
    assert fields <= set(re.findall(r"`(\w+)`", (ROOT / "docs/http.md").read_text()))
