"""Every figure of docs/performance.md.

python -m benchmarks.speed [PART...] [--symbols 10000] [--postgres] [--against CHECKOUT]

All parts but `estimator` and `commands` start Apache Kafka, so they need Java and Maven, and they
read /proc, so they need Linux. `backlog` follows on from `live`.
"""

import argparse
import asyncio
import gc
import logging
import os
import platform
import sys
import tempfile
from contextlib import ExitStack
from itertools import starmap
from pathlib import Path

from benchmarks.speed import commands, estimator, market, portfolios, stream
from benchmarks.speed.clients import Clients
from benchmarks.speed.deployment import Deployment
from monitor.cli.output import print_rows
from monitor.kafka.config import KafkaConfig
from monitor.kafka.publisher import Publisher
from tests.support.kafka import ApacheKafka, fetch_jars
from tests.support.needs import ROOT
from tests.support.postgres import Postgres, find_binaries

PARTS = ("estimator", "commands", "live", "backlog", "portfolios", "memory")
_BAR_SESSIONS = 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, metavar="|".join(PARTS))
    parser.add_argument("--symbols", type=int, default=10_000)
    parser.add_argument("--bursts", type=int, default=15)
    parser.add_argument("--rows", type=int, default=250, help="sessions of result rows stored")
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    parser.add_argument("--cold", action="store_true", help="read SQLite from the disk")
    parser.add_argument("--workers", type=int, help="also run this many, on PostgreSQL")
    parser.add_argument("--against", type=Path, help="also run this checkout of another version")
    parser.add_argument("--wait-for", type=Path, help="build the stores, then wait for this file")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {unknown.pop()}")
    if options.workers and not options.postgres:
        parser.error("--workers needs --postgres")
    if options.cold and options.postgres:
        parser.error("--cold needs SQLite")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}")
    # Commands run as an installed copy does: from bytecode, and with buffered output.
    for variable in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
        os.environ.pop(variable, None)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    # As the monitor does; otherwise the collector slows the readers here, and flatters the ratios.
    gc.freeze()
    gc.set_threshold(400_000)
    with tempfile.TemporaryDirectory() as name:
        if set(options.parts) - {"estimator", "commands"}:
            asyncio.run(_measure_services(options, Path(name)))
        if "estimator" in options.parts:
            estimator.measure()
        if "commands" in options.parts:
            commands.measure(Path(name))


async def _measure_services(options: argparse.Namespace, folder: Path) -> None:
    with ExitStack() as stack:
        broker = KafkaConfig(stack.enter_context(ApacheKafka(fetch_jars(), folder)).address)
        server = stack.enter_context(Postgres(find_binaries())) if options.postgres else None

        def deploy(name: str, checkout: Path = ROOT, workers: int = 1) -> Deployment:
            store = server.new_database() if server else f"sqlite:///{folder}/{name}.db"
            deployment = Deployment(name, checkout.resolve(), store, folder, workers, options.cold)
            stack.callback(deployment.kill)
            return deployment

        monitors = [deploy("this")] if {"live", "backlog"} & set(options.parts) else []
        if monitors and options.workers:
            monitors.append(deploy(f"{options.workers}-workers", workers=options.workers))
        if monitors and options.against:
            monitors.append(deploy("against", options.against))
        sizes = [(each, options.symbols, min(_BAR_SESSIONS, options.rows)) for each in monitors]
        if holder := "portfolios" in options.parts and deploy("portfolios"):
            sizes.append((holder, portfolios.SYMBOLS, portfolios.BAR_SESSIONS))

        async with Publisher(broker) as publisher:
            clients = Clients(broker, publisher)
            await _fill(clients, sizes, options, folder)
            if monitors:
                print(f"\n{options.symbols:,} symbols, with {options.rows} sessions of result rows")
                await stream.live_day(clients, monitors, options.symbols, options.bursts)
                _print_figures(monitors)
                if "backlog" in options.parts:
                    await stream.backlog(clients, monitors, options.symbols, folder)
                    _print_figures(monitors)
            if holder:
                await holder.set_cache()
                await portfolios.live_day(clients, holder, options.bursts)
                print(f"\n{portfolios.PORTFOLIOS} portfolios of {portfolios.POSITIONS} positions")
                _print_figures([holder])
            if "memory" in options.parts:
                await stream.memory_by_day(clients, deploy("memory"))


async def _fill(
    clients: Clients,
    sizes: list[tuple[Deployment, int, int]],
    options: argparse.Namespace,
    folder: Path,
) -> None:
    """Build each deployment's store, with its number of symbols and of sessions that keep bars."""
    market.write_history(history := folder / "history.parquet")

    async def fill(deployment: Deployment, symbols: int, bar_sessions: int) -> None:
        await deployment.fill(clients, history, 389 - options.bursts)
        await asyncio.to_thread(
            market.copy_symbols, deployment.store, symbols, options.rows, bar_sessions
        )

    await asyncio.gather(*starmap(fill, sizes))
    print("The stores are built", flush=True)
    while options.wait_for and not options.wait_for.exists():  # noqa: ASYNC110
        await asyncio.sleep(1)
    print(f"Measuring, at a load of {os.getloadavg()[0]:.2f}", flush=True)


def _print_figures(deployments: list[Deployment]) -> None:
    """A column for each deployment, and the first one's ratio to each of the others."""
    first, *others = deployments
    columns = [each.name for each in deployments] + [f"ratio to {each.name}" for each in others]
    rows = (
        [name, figure, *(each.figures[name] for each in others)]
        + [figure / each.figures[name] for each in others]
        for name, figure in first.figures.items()
    )
    print_rows(["measure", *columns], rows, "table")
    sys.stdout.flush()
    for each in deployments:
        each.figures.clear()


if __name__ == "__main__":
    main()
