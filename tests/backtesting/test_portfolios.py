"""Backtests of portfolios: from bars, and from what the service issued."""

import numpy as np
import pytest

import monitor
from monitor.errors import RiskmonError
from monitor.store import Database
from tests.service.portfolios.bench import Bench
from tests.support.bars import sessions, simulated, write_csv
from tests.support.command import riskmon
from tests.support.portfolios import batch, of_symbol, portfolio

pytestmark = pytest.mark.filterwarnings("ignore::monitor.RiskmonWarning")
DAYS = sessions("2025-09-02", 36)
BARS = simulated("2025-09-02", 36, ("A", "B"))
PAIR = {"A": 100, "B": -60}


@pytest.fixture
def run(tmp_path):
    def run(positions, bars=BARS, **options):
        return monitor.backtest(
            write_csv(bars, tmp_path / "bars.csv"), positions=positions, **options
        )

    return run


def day_returns(symbol):
    own = BARS[of_symbol(BARS, symbol)]
    return np.log(own.close[389::390] / own.open[::390])


def test_a_short_loses_what_a_long_earns(run):
    daily = run({"long": {"A": 5}, "short": {"A": -5}}).daily.query("level == 0.01")
    daily = daily[daily["forecaster"] == "ar1"]
    for name, sign in ("long", 1), ("short", -1):
        found = daily[daily["symbol"] == name]["return"].to_numpy()
        assert found == pytest.approx(sign * day_returns("A")[20:])


def test_bars_after_the_end_change_nothing_and_the_report_dates_the_weights(run):
    end, later = DAYS[27].day, BARS.minute > DAYS[27].close
    moved = BARS[~(of_symbol(BARS, "B") & (BARS.minute > DAYS[28].close))]
    is_later = of_symbol(moved, "A") & (moved.minute > DAYS[27].close)
    moved.open[is_later] *= 3
    moved.close[is_later] *= 3
    found, wanted = run(PAIR, moved, end=end), run(PAIR, BARS[~later], end=end)
    assert found.daily.equals(wanted.daily)
    assert f"its exposures of the close of {end}" in found.to_html()


def test_a_holding_whose_bars_go_on_longer_leaves_the_days_of_both_scored(run):
    ragged = BARS[~(of_symbol(BARS, "B") & (BARS.minute > DAYS[27].close))]
    assert set(run(PAIR, ragged).scores["days"]) == {8}


def test_an_end_before_all_bars_is_refused(run):
    with pytest.raises(RiskmonError, match="no held symbol has a bar up to 2025-01-31"):
        run(PAIR, end="2025-01-31")


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    """A store whose service held twice as much each day, and those portfolios."""
    url = f"sqlite:///{tmp_path_factory.mktemp('issued')}/risk.db"
    held = [portfolio(A=2**number, B=-3) for number in range(5)]
    with Database(url) as database:
        bench = Bench(database, held[:1])
        for day, own in zip(DAYS, held, strict=False):
            bench.read(BARS[(BARS.minute >= day.open) & (BARS.minute < day.open + 9)])
            bench.processor.hold([own])
            bench.read(BARS[(BARS.minute >= day.open + 9) & (BARS.minute < day.close)])
            bench.forecasts()
    return url, held


@pytest.mark.parametrize(("horizons", "forecaster"), [(None, "ar1"), ("1d", "ahead")])
def test_the_store_scores_what_was_issued_against_the_positions_then_held(
    issued, horizons, forecaster
):
    url, held = issued
    daily = monitor.backtest(store=url, portfolios=True, horizons=horizons).daily
    daily = daily[(daily["forecaster"] == forecaster) & (daily["level"] == 0.01)]
    expected = []
    for own, day, following in zip(held[:-1], DAYS, DAYS[1:], strict=False):
        known = batch([own], BARS[BARS.minute < day.close])
        basis = known.valuer.with_ahead(next(known.latest()))
        close = next(batch([own], BARS[BARS.minute < following.close]).latest())
        risk = basis.figures("1d").risk if horizons else next(known.forecasts()).risk
        gain = close.pnl_since_close if horizons else close.pnl
        expected.append([risk[0, -1] / basis.gross, gain / basis.gross])
    assert daily[["var", "return"]].to_numpy() == pytest.approx(np.array(expected))


def test_a_store_without_symbols_scores_its_portfolios_unasked(issued, tmp_path):
    report = tmp_path / "report.html"
    printed = riskmon("backtest", "--store", issued[0], "--format", "csv", "--report", report)
    assert printed.stdout.splitlines()[1].startswith("desk,")
    assert "positions that it was issued for" in report.read_text()


@pytest.mark.slow
def test_stocks_and_bitcoin_breach_as_promised_and_beat_riskmetrics(shared, tmp_path):
    held = {"AAPL": 750, "GS": 380, "JNJ": 640, "NVDA": 190, "BTCUSDT": 3.5}
    (tmp_path / "actions.csv").write_text("symbol,date,split,dividend\nAAPL,2020-08-31,4,\n")
    scores = monitor.backtest(
        [next((shared / "data/wide").glob(f"{symbol}.*")) for symbol in held],
        positions=held,
        horizons="1d",
        actions=tmp_path / "actions.csv",
        symbol_calendars={"BTCUSDT": "24/7"},
    ).scores
    scores = scores[scores["level"] == 0.01].set_index("forecaster")
    assert 0.006 <= scores.loc["ahead", "breaches"] / scores.loc["ahead", "days"] <= 0.015
    assert scores.loc["ahead", "fz0"] < scores.loc["riskmetrics", "fz0"]
