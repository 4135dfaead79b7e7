"""What the service stores as portfolios come and go, beside other services and backfills."""

import logging

import numpy as np
import pytest
import sqlalchemy as sa

from monitor.market.actions import Action
from monitor.store import Database
from tests.service.portfolios.bench import Bench, revisions, store_as_monitor
from tests.service.portfolios.support import stored_rows
from tests.support.bars import joined, sessions, simulated
from tests.support.command import riskmon
from tests.support.markets import MIXED, WORLD, mixed_bars
from tests.support.portfolios import batch, closes, of_symbol, portfolio, rows_ahead, rows_of
from tests.support.stepped import SteppedEngine

DAYS = sessions("2025-10-01", 4)
BARS = simulated("2025-10-01", 4, ("A", "B"))
PAIR = portfolio(A=100, B=-40)
HOUR = 3600  # a slow machine searches the store less often


def day(number):
    return BARS[(BARS.minute >= DAYS[number].open) & (BARS.minute < DAYS[number].close)]


def corrected(number, minute=200):
    bar = BARS[(BARS.minute == DAYS[number].open + minute) & of_symbol(BARS, "A")]
    bar.close[:] *= 1.03
    return bar


def outcomes(database):
    query = sa.text("SELECT * FROM portfolio_outcomes WHERE level = 0.01")
    with database.reading() as connection:
        return {(str(row.session), row.forecaster): row for row in connection.execute(query)}


def test_removing_a_calendars_last_portfolio_frees_its_offsets_and_its_sessions(database):
    bars, coin = mixed_bars("2025-10-01", "2025-10-06", ("A", "COIN")), portfolio("coin", COIN=1)
    bench, is_early = Bench(database, [PAIR, coin], calendars=WORLD), bars.minute < DAYS[1].open + 9
    bench.read(bars[is_early])
    bench.processor.hold([coin])
    store_as_monitor(database, bars, calendars=WORLD)
    bench.read(bars[~is_early])
    assert bench.processor.offsets.safe() == {0: len(bars)}
    caches = bench.processor.engine.valuer.data.caches.values()
    assert [cache.received_sessions for cache in caches] == [[], []]
    assert {row[1] for row in stored_rows(database) if row[0] == "desk"} == {DAYS[0].day}


@pytest.mark.parametrize("restart", [False, True])
def test_a_late_bar_gives_no_close_to_a_portfolio_that_did_not_exist_then(database, restart):
    bench, both = Bench(database, [PAIR]), [PAIR, portfolio("new", A=1)]
    bench.read(day(0))
    if restart:
        store_as_monitor(database, day(0))
        bench = Bench(database, both, seen=len(day(0)))
    bench.processor.hold(both)
    assert [(m["portfolio"], m["revision"]) for m in bench.read(corrected(0))] == [("desk", 2)]


def test_a_first_reading_closes_a_new_portfolio_beside_those_stored(database):
    Bench(database, [PAIR]).read(day(0))
    both = [PAIR, portfolio("new", A=1)]
    Bench(database, both).read(day(0))
    assert stored_rows(database) == rows_of(closes(both, day(0)))


def test_two_services_with_one_name_each_store_and_publish_their_own(store_url, caplog):
    other = portfolio(B=1)
    with Database(store_url) as database:
        for _ in range(2):  # and again after a restart
            for held, group in (PAIR, "one"), (other, "two"):
                [message] = Bench(database, [held], group=group).read(day(0))
                [wanted] = closes([held], day(0))
                assert (message["portfolio"], message["revision"]) == ("desk", 1)
                assert message["levels"][0]["var"] == wanted.measure.risk[0, 0]
        expected = closes([PAIR, portfolio("desk@two", B=1)], day(0))
        assert stored_rows(database) == rows_of(expected)
    assert "belongs to the group one, so this service's is stored as desk@two" in caplog.text


def test_a_close_that_is_not_stored_is_logged(database, caplog):
    Bench(database, [PAIR]).read(day(0))
    with caplog.at_level(logging.WARNING):
        assert Bench(database, [PAIR]).read(day(0)[400:]) == []
    assert "keeping the stored close of 2025-10-01 for desk" in caplog.text


@pytest.mark.parametrize("number", [0, 3])
def test_a_backfilled_correction_reaches_the_figures_without_a_restart(database, number):
    bench = Bench(database, [PAIR])
    bench.read(BARS)
    store_as_monitor(database, BARS)
    bench.wait(HOUR)
    before = bench.forecasts()
    SteppedEngine(database).feed(corrected(number))
    bench.wait(HOUR)
    bench.wait()
    found = batch([PAIR], joined(BARS, corrected(number)))
    after = [message["levels"][0]["var"] for message in bench.forecasts()]
    assert after == [forecast.risk[0, 0] for forecast in found.forecasts()]
    assert after != [message["levels"][0]["var"] for message in before]
    live = next(bench.snapshots.entries(bench.now)).posted.valuation
    wanted = found.valuer.with_ahead(next(found.latest()))
    assert np.array_equal(live.figures("1d").risk, wanted.figures("1d").risk)


def test_bars_that_the_monitor_has_not_stored_are_kept(database):
    store_as_monitor(database, BARS)
    bench = Bench(database, [PAIR], seen=len(BARS))
    bench.read(corrected(0))
    bench.wait(HOUR)
    wanted = batch([PAIR], joined(BARS, corrected(0))).forecasts()
    assert [m["levels"][0]["var"] for m in bench.forecasts()] == [f.risk[0, 0] for f in wanted]


def test_the_monitors_corporate_actions_apply_as_soon_as_it_has_them(database):
    bench, actions = Bench(database, [PAIR]), {("A", DAYS[3].day): Action(dividend=5)}
    bench.read(BARS)
    SteppedEngine(database, actions=actions)
    bench.wait(HOUR)
    bench.wait()
    live = next(bench.snapshots.entries(bench.now)).posted.valuation
    wanted = next(batch([PAIR], BARS, actions=actions).latest())
    assert (
        live.pnl_since_close == wanted.pnl_since_close != closes([PAIR], BARS)[-1].pnl_since_close
    )


def test_the_one_day_figure_of_each_close_is_stored_and_exported(store_url):
    bars = mixed_bars("2025-10-01", "2025-10-05", ("A", "COIN"))
    with Database(store_url) as database:
        bench = Bench(database, [MIXED], calendars=WORLD)
        bench.read(bars)
        bench.wait(1200)
        expected = rows_ahead([MIXED], bars, calendars=WORLD)
        assert stored_rows(database, "portfolios_ahead") == expected
    printed = riskmon("export", "portfolios-ahead", "--store", store_url, "--format", "csv").stdout
    assert len(printed.splitlines()) == 1 + len(expected)


def test_a_forecast_meets_the_gain_of_the_positions_that_it_was_issued_for(store_url):
    overnight, by_day = portfolio(A=-70, B=5), portfolio(B=9)
    with Database(store_url) as database:
        bench = Bench(database, [PAIR])
        bench.read(joined(day(0), day(1)))
        bench.forecasts()
        bench.processor.hold([overnight])
        issued = bench.forecasts()
        bench.read(day(2)[:100])
        bench.processor.hold([by_day])
        assert bench.forecasts() != issued
        assert outcomes(database) == {}
        bench.read(day(2)[100:])
        found = outcomes(database)
    own = batch([overnight], BARS)
    _, basis, close, _ = own.closes()
    assert set(found) == {("2025-10-03", name) for name in ("ahead", "ar1", "calibrated")}
    ar1, ahead = found["2025-10-03", "ar1"], found["2025-10-03", "ahead"]
    assert (ar1.var, ar1.gross, ar1.pnl) == (issued[0]["levels"][-1]["var"], basis.gross, close.pnl)
    wanted = own.valuer.with_ahead(basis).figures("1d").risk[0, -1]
    assert (ahead.var, ahead.pnl) == (wanted, close.pnl_since_close)
    assert bool(ahead.breach) == (ahead.pnl <= ahead.var)


def test_only_the_latest_closes_keep_a_row_for_each_position(store_url):
    with Database(store_url) as database:
        bench = Bench(database, [PAIR], keep_position_rows=2)
        assert len(revisions(bench.read(BARS))) == 4
        every = rows_of(closes([PAIR], BARS)), rows_ahead([PAIR], BARS)
        for view, rows in zip(("portfolios", "portfolios_ahead"), every, strict=True):
            kept = [row for row in rows if row[3] == "" or row[1] >= DAYS[2].day]
            assert stored_rows(database, view) == kept


def test_recompute_revises_the_closes_that_a_backfill_has_outdated(store_url):
    with Database(store_url) as database:
        bench = Bench(database, [PAIR])
        bench.read(joined(day(0), day(1), day(2)))
        bench.processor.hold([portfolio(A=1)])
        bench.read(day(3))
        SteppedEngine(database).feed(joined(BARS, corrected(1)))
    assert "revised 3 of 4 portfolio closes" in riskmon("recompute", "--store", store_url).stderr
    assert "revised 0 of 4 portfolio closes" in riskmon("recompute", "--store", store_url).stderr
    mended = joined(BARS, corrected(1))
    expected = [*closes([PAIR], mended)[:3], closes([portfolio(A=1)], mended)[3]]
    with Database(store_url) as database:
        assert stored_rows(database) == rows_of(expected)


def test_recompute_corrects_the_gain_that_a_forecast_meets(store_url, tmp_path):
    (actions := tmp_path / "actions.csv").write_text(f"symbol,date,dividend\nA,{DAYS[3].day},5\n")
    with Database(store_url) as database:
        bench = Bench(database, [PAIR])
        bench.read(joined(day(0), day(1), day(2)))
        bench.forecasts()
        bench.processor.hold([portfolio(B=1)])
        bench.read(day(3))
        SteppedEngine(database).feed(BARS)
        before = outcomes(database)[str(DAYS[3].day), "ahead"]
    riskmon("recompute", "--store", store_url, "--actions", actions)
    with Database(store_url) as database:
        after = outcomes(database)[str(DAYS[3].day), "ahead"]
    wanted = next(batch([PAIR], BARS, actions={("A", DAYS[3].day): Action(dividend=5)}).latest())
    assert (after.var, after.pnl) == (before.var, wanted.pnl_since_close)
    assert after.pnl - before.pnl == pytest.approx(100 * 5, rel=0.1)
