"""Score risk ahead beside the standard models on real bars, and time it.

python -m benchmarks.ahead FOLDER [--actions FILE]

Needs the `bench` extra, and SYMBOL.parquet somewhere in the folder for each symbol named below.
Each series is scored at the 1% level, from its 121st session.
"""

import argparse
import gc
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.garch_peers import Figures, component_garch, gjr_garch
from monitor import BarSet, Method, read_bars
from monitor.api.portfolios import backtest_batch, read_portfolios
from monitor.api.reading import actions_of
from monitor.api.symbols import closed_sessions
from monitor.backtesting.forecast_days import ForecastDay, portfolio_days, symbol_days
from monitor.backtesting.horizons import horizon_samples
from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.scores import score_all
from monitor.backtesting.time_of_day import breaches_by_time
from monitor.backtesting.verdict import by_horizon, headline
from monitor.cli.output import print_rows
from monitor.engine.ahead.closes import OpenSession
from monitor.engine.ahead.results import AHEAD
from monitor.engine.symbols.ahead_buffers import AheadBuffers
from monitor.market.calendars import Calendar
from monitor.risk.ahead.state import HORIZONS

STOCKS = ("AAPL", "GS", "HAL", "JNJ", "NVDA", "TSLA")
MIXED = ("AAPL", "GS", "JNJ", "NVDA", "BTCUSDT")
CALENDARS = {"BTCUSDT": "24/7", "NIFTY": "XBOM"}
METHOD = Method(levels=(0.01,))
WARM_UP_SESSIONS = 120  # the peers fit their parameters, and need about half a year for that
COLUMNS = (
    *("series", "horizon", "forecaster", "forecasts", "effective", "hit_frequency", "kupiec_p"),
    *("worst_time", "worst_frequency", "fz0", "over_ahead", "dm_p"),
)


def samples_of(name: str, days: Sequence[ForecastDay], calendar: Calendar) -> list[BacktestSample]:
    period = days[WARM_UP_SESSIONS].session.day, date.max
    return list(horizon_samples(name, days, calendar, METHOD.levels, HORIZONS, period))


def with_peer(sample: BacktestSample, name: str, figures: Figures) -> BacktestSample:
    assert sample.timing
    keys = zip(sample.days.tolist(), sample.timing.elapsed.tolist(), strict=True)
    return replace(
        sample, forecasts={**sample.forecasts, name: np.array([figures[k] for k in keys])}
    )


def symbols(bars: BarSet, actions: Path | None, peers: bool) -> Iterator[BacktestSample]:
    listed, levels = actions_of(actions, bars), np.array(METHOD.levels)
    for own in closed_sessions(bars, METHOD, actions=listed):
        calendar = bars.calendars.named(own.state.calendar)
        days = list(symbol_days(own, calendar, METHOD, listed))
        soon, close, day = samples_of(own.state.symbol, days, calendar)
        if peers:
            component = component_garch(days, WARM_UP_SESSIONS, levels)
            soon = with_peer(soon, "component_garch", component["30m"])
            close = with_peer(close, "component_garch", component["close"])
            day = with_peer(day, "gjr_garch", gjr_garch(days, WARM_UP_SESSIONS, levels))
        yield from (soon, close, day)


def portfolios(
    bars: BarSet, actions: Path | None, weights: pd.DataFrame
) -> Iterator[BacktestSample]:
    """`weights` has a row for each portfolio and a column for each symbol."""
    prices = bars.to_frame().groupby("symbol")["close"].last()
    positions = (1e6 * weights / prices).rename_axis(index="portfolio", columns="symbol").stack()
    held = read_portfolios(positions.rename("quantity").reset_index(), bars)
    period = date.min, date.max
    batch, exposures, _ = backtest_batch(held, bars, METHOD, period, actions_of(actions, bars))
    for each in exposures:
        grid = each.basis.grid
        days = list(portfolio_days(each, batch.sessions(grid)))
        yield from samples_of(each.basis.portfolio.name, days, grid.calendar)


def random_weights() -> pd.DataFrame:
    """Ten long portfolios, and ten that are short three of the stocks."""
    random = np.random.default_rng(0)
    weights = random.dirichlet(np.ones(len(STOCKS)), 20)
    weights[10:] *= random.permuted(np.tile([1, -1], (10, len(STOCKS) // 2)), axis=1)
    return pd.DataFrame(weights, [f"random{number}" for number in range(20)], STOCKS)


def rows_of(series: str, samples: Sequence[BacktestSample]) -> Iterator[tuple[object, ...]]:
    times = breaches_by_time(samples)
    times = times[times["forecasts"] >= 0.5 * times["forecasts"].max()]
    worst = times.sort_values("hit_frequency").groupby(["horizon", "forecaster"]).last()
    for horizon, scores in by_horizon(score_all(samples)).items():
        pool = {score.forecaster: score for score in headline(scores)}
        for name, s in pool.items():
            coverage = s.days, s.effective_days, s.hit_frequency, s.kupiec_p
            by_time = worst.loc[(horizon, name), ["time", "hit_frequency"]]
            yield series, horizon, name, *coverage, *by_time, s.fz0, s.fz0 - pool[AHEAD].fz0, s.dm_p


def cost(bars: BarSet, count: int = 1000) -> tuple[float, float]:
    """Microseconds for a symbol and bar at the default levels: compiled, and as result objects."""
    gc.set_threshold(100_000)  # as the command does
    method = Method()
    [own] = closed_sessions(bars, method, actions={})
    calendar, last = bars.calendars.named(own.state.calendar), own.bars[-1]
    index, first_open = calendar.index_of(last.day), last.values[0, 0]
    session = OpenSession(calendar, index, first_open, own.ahead_closes[-2], None)
    returns = np.random.default_rng(0).permuted(np.tile(last.returns(), (count, 1)), axis=1)
    rows, sessions, day_returns = np.arange(count), np.full(count, index), [0.0] * count
    buffers = AheadBuffers(session.schedule.bin_count, method.levels)
    buffers.resize(count)

    def through_the_day(as_objects: bool) -> float:
        start = time.process_time()
        for row in range(count):
            buffers.open(row, session)
        for minute in range(1, last.minutes + 1):
            inputs = rows, sessions, np.full(count, minute), returns
            buffers.advance(*inputs, day_returns) if as_objects else buffers.risk(*inputs)
        return 1e6 * (time.process_time() - start) / returns.size

    compiled, objects = (min(through_the_day(each) for _ in range(3)) for each in (False, True))
    return compiled, objects


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--actions", type=Path)
    options = parser.parse_args()
    files = {path.stem: path for path in options.folder.rglob("*.parquet")}
    if missing := sorted({*STOCKS, *CALENDARS, "QQQ"} - files.keys()):
        parser.error(f"{options.folder} has no {missing[0]}.parquet")

    def bars_of(*names: str) -> BarSet:
        return read_bars([files[name] for name in names], symbol_calendars=CALENDARS)

    actions, equal = options.actions, pd.DataFrame(1.0, ["mixed"], MIXED)
    series = {
        "stocks": symbols(bars_of(*STOCKS, "QQQ"), actions, peers=True),
        **{name: symbols(bars_of(name), actions, peers=False) for name in CALENDARS},
        "portfolios": portfolios(bars_of(*STOCKS), actions, random_weights()),
        "mixed": portfolios(bars_of(*MIXED), actions, equal),
    }
    rows = [row for name, samples in series.items() for row in rows_of(name, list(samples))]
    print_rows(COLUMNS, rows, "table")
    print(
        "µs for a symbol and bar: {:.2f} compiled, {:.2f} as objects".format(*cost(bars_of("QQQ")))
    )


if __name__ == "__main__":
    main()
