"""One live estimate in a batch, beside the paper's algorithms in plain SciPy; and risk ahead."""

import statistics
import time

import numpy as np

from benchmarks.speed import transcription
from monitor import Method
from monitor.engine.ahead.closes import OpenSession
from monitor.engine.session_bars import SessionBars, SlottedBars
from monitor.engine.symbols.ahead_buffers import AheadBuffers
from monitor.engine.symbols.batch import close_all
from monitor.engine.symbols.buffers import Buffers
from monitor.risk.estimator import Estimator
from producers.simulator import SimulatedMarket
from tests.support.bars import CALENDARS, sessions, simulated

SYMBOLS = 2000


def measure() -> None:
    days = sessions("2025-06-02", 2)
    market = SimulatedMarket(days, [f"S{number}" for number in range(SYMBOLS)])
    closes = [bars.close.reshape(390, SYMBOLS) for bars in market.chunks()]
    default, filtered = (_seconds_each(Method(filter=name), days, closes) for name in ("iid", "ma"))
    print(f"\nA live estimate, 3 levels: {default * 1e6:.1f} µs; with MA {filtered * 1e6:.1f} µs")

    compiled, whole = _ahead_seconds_each()
    print(
        f"Risk ahead, 3 horizons and levels: {compiled * 1e6:.2f} µs a symbol and bar; "
        f"{whole * 1e6:.2f} µs as Python objects"
    )

    exact, timings, gaps = Estimator(Method(phases=1)), [], []
    for prices in np.log(closes[0][:, :15].T):
        start = time.perf_counter()
        (var, _), *_ = transcription.estimate(prices, Method.levels)
        timings.append(time.perf_counter() - start)
        gaps.append(abs(var / exact.window(np.diff(prices), np.ones(389), 0.0, 389).var[0] - 1))
    plain = statistics.median(timings)
    print(
        f"Plain SciPy, 3 levels, 1 phase: {plain * 1e3:.0f} ms, {plain / default:,.0f} times that "
        f"(its VaR is within {max(gaps):.1%} of ours)"
    )


def _ahead_seconds_each() -> tuple[float, float]:
    """The median over a session's minutes, into arrays and then into result objects."""
    calendar, rows = CALENDARS.default, np.arange(SYMBOLS)
    past = simulated("2025-01-02", 100, ["X"])
    [learnt] = close_all([past], Method(), CALENDARS, forecasts=False, actions={})
    last = learnt.ahead_closes[-1]
    index = calendar.index_of(last.result.until)
    session = OpenSession(calendar, index, last.price, last, None)
    buffers = AheadBuffers(session.schedule.bin_count, Method.levels)
    buffers.resize(SYMBOLS)
    for row in rows.tolist():
        buffers.open(row, session)
    returns, zeros = np.random.default_rng(0).normal(0, 5e-4, (SYMBOLS, 390)), [0.0] * SYMBOLS
    timings = []
    for minute in range(1, 391):
        arguments = rows, np.full(SYMBOLS, index), np.full(SYMBOLS, minute), returns
        start = time.perf_counter()
        found = buffers.risk(*arguments) if minute % 2 else buffers.advance(*arguments, zeros)
        timings.append((time.perf_counter() - start) / SYMBOLS)
    assert all(each.var[-1][-1] < 0 for each in found)
    return statistics.median(timings[::2]), statistics.median(timings[1::2])


def _seconds_each(method: Method, days: list, closes: list[np.ndarray]) -> float:
    """The median over 60 minutes of: add each symbol's bar, update its TPV, and estimate."""
    buffers, estimator = Buffers(390), Estimator(method)
    rows = np.array([buffers.allocate() for _ in range(SYMBOLS)])
    for row in rows:
        yesterday = SessionBars.empty(days[0].day, 390)
        prices = closes[0][:, row].copy()
        yesterday.merge(SlottedBars(np.arange(390), np.arange(390), prices, prices, np.ones(390)))
        buffers.start(row, 1, 390, None, closed=False)
        buffers.set_tail(row, [yesterday])
    timings, ones, drifts = [], np.ones(SYMBOLS), np.zeros(SYMBOLS)
    for slot in range(60):
        start, slots = time.perf_counter(), np.full(SYMBOLS, slot)
        buffers.add(rows, SlottedBars(slots, slots, closes[1][slot], closes[1][slot], ones))
        estimates = buffers.estimate(estimator, rows, slots + 1, drifts)
        timings.append(time.perf_counter() - start)
        assert all(estimate.has_figures for estimate in estimates)
    return statistics.median(timings) / SYMBOLS
