"""How long one minute takes for many large portfolios: from its bars to their messages.

python benchmarks/portfolio.py [--portfolios N] [--positions N] [--symbols N,N...]
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date

import numpy as np

from monitor.cli.output import print_rows
from monitor.engine.portfolios.engine import PortfolioEngine
from monitor.engine.portfolios.watermark import GracePeriods
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method, Quality
from monitor.service.portfolios import messages
from monitor.store import Database
from monitor.store.portfolios import PortfolioStore
from producers.simulator import SimulatedMarket

MINUTES = range(200, 221)
METHOD = Method()


@contextmanager
def timed(spent: list[tuple[float, float]]) -> Iterator[None]:
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    spent.append((time.perf_counter() - wall, time.process_time() - cpu))


def one_minute(store: PortfolioStore, portfolios: int, positions: int, symbols: int) -> list[float]:
    """The median seconds, by the wall clock and of CPU, to estimate and then to encode."""
    random, calendars = np.random.default_rng(0), Calendars()
    calendar = calendars.default
    names = [f"S{number:05}" for number in range(symbols)]
    sessions = calendar.sessions[calendar.index_of(date(2025, 6, 2)) :][:2]
    yesterday, today = SimulatedMarket(sessions, names).chunks()
    engine, now = PortfolioEngine(METHOD, calendars, store, GracePeriods(), 0), time.time()
    engine.hold(
        [
            Portfolio.of(
                f"portfolio {number}",
                {
                    names[index]: random.normal(300, 1000)
                    for index in random.choice(symbols, positions, replace=False)
                },
            )
            for number in range(portfolios)
        ]
    )
    for bars in (yesterday, today[: MINUTES[0] * symbols]):
        engine.ingest(bars, np.zeros(len(bars), dtype=np.bool_), now)
    engine.live(now)

    estimating: list[tuple[float, float]] = []
    encoding: list[tuple[float, float]] = []
    for minute in MINUTES:
        bars = today[minute * symbols : (minute + 1) * symbols]
        with timed(estimating):
            engine.ingest(bars, np.zeros(symbols, dtype=np.bool_), now)
            valuations = engine.live(now)
        with timed(encoding):
            for valuation in valuations:
                messages.keyed(messages.live(valuation, METHOD.levels, []))
        assert [(v.elapsed, v.measure.quality) for v in valuations] == [
            (minute + 1, Quality.OK)
        ] * portfolios
    return [*np.median(estimating, axis=0), *np.median(encoding, axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--portfolios", type=int, default=100)
    parser.add_argument("--positions", type=int, default=500)
    parser.add_argument("--symbols", default="500,3000", help="How many the portfolios draw from.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Database(f"sqlite:///{folder}/db") as database:
        store, size = PortfolioStore(database, METHOD), (options.portfolios, options.positions)
        rows = [
            (*size, symbols, *one_minute(store, *size, symbols))
            for symbols in map(int, options.symbols.split(","))
        ]
    times = ("estimate_s", "estimate_cpu_s", "encode_s", "encode_cpu_s")
    print_rows(("portfolios", "positions", "symbols", *times), rows, "table")


if __name__ == "__main__":
    main()
