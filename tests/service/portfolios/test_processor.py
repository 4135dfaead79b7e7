import gc
import json

import numpy as np
import pytest

from monitor.errors import RiskmonError
from monitor.market.actions import Action
from monitor.market.calendars import Calendars
from monitor.market.freshness import Freshness
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method
from monitor.service.portfolios import messages
from monitor.service.portfolios.snapshots import Entry, Snapshot
from monitor.store import Database, Store
from tests.service.portfolios.bench import Bench, revisions, store_as_monitor
from tests.service.portfolios.support import stored_rows
from tests.support.bars import joined, sessions, simulated
from tests.support.command import riskmon
from tests.support.portfolios import batch, closes, of_symbol, portfolio, rows_of
from tests.support.stepped import NOW

DAYS = sessions("2025-11-25", 3)
BARS = simulated("2025-11-25", 3, tuple("ABCDE"))
PORTFOLIO = portfolio(A=100, B=-40, C=70, D=90, E=20)


def test_one_symbols_days_after_anothers_end_in_the_batchs_closes(store_url):
    with Database(store_url) as database:
        bench = Bench(database, [PORTFOLIO])
        for symbol in BARS.symbols:
            bench.read(BARS[of_symbol(BARS, symbol)])
        assert stored_rows(database) == rows_of(closes([PORTFOLIO], BARS))


def test_the_monitors_list_of_splits_counts_for_portfolios(database):
    def pnl_since_close(bars):
        bench = Bench(database, [PORTFOLIO])
        bench.read(bars[bars.minute < DAYS[-1].open + 100])
        [entry] = bench.snapshots.entries(bench.now)
        return entry.posted.valuation.pnl_since_close

    split = BARS[np.arange(len(BARS))]
    for prices in (split.open, split.close):
        prices[of_symbol(BARS, "A") & (BARS.minute < DAYS[-1].open)] *= 1.25
    expected = pnl_since_close(BARS)
    Store(database, Method(), Calendars(), {("A", DAYS[-1].day): Action(split=1.25)})
    assert pnl_since_close(split) == pytest.approx(expected)


def test_a_late_bar_revises_a_close_with_the_positions_of_its_time(database):
    bench = Bench(database, [PORTFOLIO])
    assert revisions(bench.read(BARS)) == [("25", 1), ("26", 1), ("28", 1)]
    bench.processor.hold([portfolio(A=1)])
    late = BARS[(BARS.minute == DAYS[0].close - 1) & of_symbol(BARS, "B")]
    assert revisions(bench.read(late)) == [("25", 1)]
    late.close[:] *= 1.02
    assert revisions(bench.read(late)) == [("25", 2), ("26", 2), ("28", 2)]  # their `1d` figures
    assert stored_rows(database) == rows_of(closes([PORTFOLIO], joined(BARS, late)))


def test_export_prints_the_current_closes_and_on_request_the_superseded(store_url):
    portfolios = [portfolio("Zinc", A=100, B=-40), portfolio("alpha", B=5)]
    late = BARS[(BARS.minute == DAYS[0].close - 1) & of_symbol(BARS, "A")]
    late.close[:] *= 1.02
    with Database(store_url) as database:
        bench = Bench(database, portfolios)
        bench.read(BARS)
        bench.read(late)

    def exported(*flags):
        printed = riskmon("export", "portfolios", "--store", store_url, "--format", "json", *flags)
        return json.loads(printed.stdout)

    expected = sorted(
        closes(portfolios, joined(BARS, late)), key=lambda close: close.portfolio.name
    )
    assert [tuple(row.values()) for row in exported()] == [
        (name, str(day), *rest)
        for close in expected
        for name, day, *rest in close.rows(Method().levels)
    ]
    audit = exported("--revisions", "--symbol", "A", "--to", DAYS[0].day)
    states = [(row["revision"], row["superseded_at"] is None) for row in audit]
    assert states == [(1, False)] * 3 + [(2, True)] * 3


def test_a_late_bar_reprices_a_later_close_that_lacks_its_symbol(database):
    bars = BARS[~(of_symbol(BARS, "E") & (BARS.minute >= DAYS[1].open))]
    late = bars[(bars.minute == DAYS[0].close - 1) & of_symbol(bars, "E")]
    late.close[:] *= 1.02
    bench = Bench(database, [PORTFOLIO])
    bench.read(bars)
    assert revisions(bench.read(late)) == [("25", 2), ("26", 2), ("28", 2)]
    assert stored_rows(database) == rows_of(closes([PORTFOLIO], joined(bars, late)))


def test_a_close_is_not_redone_from_what_kafka_has_left_of_it(database):
    Bench(database, [PORTFOLIO]).read(BARS)
    remnant = BARS[(BARS.minute >= DAYS[0].open + 200) & (BARS.minute < DAYS[1].open)]
    assert Bench(database, [PORTFOLIO]).read(remnant) == []
    assert stored_rows(database) == rows_of(closes([PORTFOLIO], BARS))


def test_only_offsets_before_the_open_session_are_safe(database):
    bench = Bench(database, [PORTFOLIO])
    bench.read(BARS[BARS.minute < DAYS[1].open + 100])
    assert bench.processor.offsets.safe() == {0: 5 * 390}
    bench.read(BARS[BARS.minute >= DAYS[1].open + 100])
    assert bench.processor.offsets.safe() == {0: len(BARS)}


def test_it_reads_on_from_a_store_that_lags_and_closes_nothing_twice(database):
    store_as_monitor(database, BARS[:2500])
    seen = np.count_nonzero(BARS.minute < DAYS[2].open)
    bench = Bench(database, [PORTFOLIO], seen)
    assert bench.offset == 2500
    assert revisions(bench.read(BARS[2500:])) == [("28", 1)]
    assert stored_rows(database) == rows_of(closes([PORTFOLIO], BARS)[-1:])


def test_only_a_new_symbol_needs_the_bars_since_the_stores(database):
    bench = Bench(database, [portfolio(A=1, B=1)])
    bench.read(BARS[:3000])
    store_as_monitor(database, BARS[:2500])
    assert bench.processor.hold([portfolio(A=5)]) == {}
    assert bench.processor.hold([PORTFOLIO]) == {0: 2500}
    bench.offset = 2500
    bench.read(BARS[2500:])
    later = [row for row in stored_rows(database) if row[1] > DAYS[0].day]
    assert later == rows_of(closes([PORTFOLIO], BARS)[1:])


def test_forecasts_use_the_store_and_outlast_freeing_old_sessions(database):
    bars, held = simulated("2025-10-01", 12, ("A", "B")), portfolio(A=3, B=4)
    store_as_monitor(database, bars)
    bench = Bench(database, [held])
    bench.read(bars)
    [cache] = bench.processor.engine.valuer.data.caches.values()
    assert cache.received_sessions == []
    while not (published := bench.processor.advance_forecasts()):
        pass
    expected = [messages.forecast(f, Method().levels) for f in batch([held], bars).forecasts()]
    assert published == list(map(messages.keyed, expected))
    bench.snapshots.portfolios = [portfolio(A=3)]
    [entry] = bench.snapshots.entries(NOW)
    assert (entry.forecasts, entry.current, entry.limits[0].state) == (None, False, "unknown")


@pytest.mark.parametrize("is_forecast_done", [True, False])
def test_a_removed_portfolio_leaves_memory(database, monkeypatch, prefix, is_forecast_done):
    monkeypatch.setattr("monitor.service.portfolios.processor._TURN_SECONDS", 0)
    bench = Bench(database, [PORTFOLIO, portfolio(prefix, A=1, B=2)])
    bench.read(BARS)
    bench.forecasts() if is_forecast_done else bench.processor.advance_forecasts()
    bench.processor.hold([PORTFOLIO])
    assert prefix not in {message["portfolio"] for message in bench.forecasts()}
    gc.collect()
    assert not [
        each for each in gc.get_objects() if type(each) is Portfolio and each.name == prefix
    ]
    [entry] = bench.snapshots.entries(NOW)
    assert entry.posted
    assert entry.forecasts


def test_a_limit_is_unknown_once_the_feed_is_silent_in_trading_hours(database):
    bench = Bench(database, [PORTFOLIO])
    bench.now = now = (DAYS[1].open + 100) * 60
    bench.read(BARS[BARS.minute < DAYS[1].open + 100])
    states = [next(bench.snapshots.entries(now + age)).limits[0].state for age in (1200, 1260)]
    assert states == ["ok", "unknown"]


@pytest.mark.parametrize(("replay", "state"), [(False, "unknown"), (True, "ok")])
def test_bars_that_are_hours_old_meet_a_limit_only_in_a_declared_replay(database, replay, state):
    bench = Bench(database, [PORTFOLIO], freshness=Freshness(replay=replay))
    bench.now = (DAYS[1].open + 330) * 60
    bench.read(BARS[BARS.minute < DAYS[1].open + 30])
    [entry] = bench.snapshots.entries(bench.now)
    assert (entry.current, entry.limits[0].state) == (replay, state)


def test_a_session_that_the_grace_period_closed_is_not_current(database):
    bench = Bench(database, [PORTFOLIO])
    bench.read(BARS[BARS.minute < DAYS[1].open + 300])
    bench.processor.live(NOW + 1300)
    [entry] = bench.snapshots.entries((DAYS[1].close + 30) * 60)
    assert (entry.posted.valuation.elapsed, entry.current) == (390, False)


def test_a_close_is_current_overnight_until_a_session_passes_in_silence(database):
    bench = Bench(database, [PORTFOLIO])
    bench.now = DAYS[0].close * 60
    bench.read(BARS[BARS.minute < DAYS[0].close])
    minutes = DAYS[0].close + 300, DAYS[1].open + 20, DAYS[1].open + 21, DAYS[1].close + 300
    current = [next(bench.snapshots.entries(minute * 60)).current for minute in minutes]
    assert current == [True, True, False, False]


def test_a_store_on_another_calendar_is_refused(database):
    store_as_monitor(database, BARS[:10])
    with pytest.raises(RiskmonError, match="on the calendar XNYS, not XLON"):
        Bench(database, [PORTFOLIO], calendars=Calendars("XLON"))


def test_the_largest_message_fits_kafkas_limit_and_names_the_doubtful_first():
    method = Method(levels=tuple(np.linspace(0.01, 0.2, 16)), estimator="rq")
    names = [f"{number:064}" for number in range(messages.MAX_LISTED + 20)]
    held = portfolio(**dict.fromkeys(names, -1 / 3e9), TYPO=1)
    [close] = closes([held], simulated("2025-11-28", 1, names), method)
    entry = Entry("desk", Snapshot(close, 0), True, [], None, None)
    _, value = messages.keyed(messages.live(entry, method.levels))
    assert len(value) < 2**20
    first = json.loads(value)["positions"][0]
    assert (first["symbol"], first["share"], first["var"][0]) == ("TYPO", None, None)
