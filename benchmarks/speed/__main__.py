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
import tempfile
from contextlib import ExitStack
from pathlib import Path

from benchmarks.speed import commands, estimator, market, stream
from benchmarks.speed.clients import Clients
from benchmarks.speed.deployment import Deployment
from monitor.cli.output import print_rows
from monitor.kafka.config import KafkaConfig
from tests.support.kafka import ApacheKafka, fetch_jars
from tests.support.needs import ROOT
from tests.support.postgres import Postgres, find_binaries

PARTS = ("estimator", "commands", "live", "backlog")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, metavar="|".join(PARTS))
    parser.add_argument("--symbols", type=int, default=10_000)
    parser.add_argument("--bursts", type=int, default=30)
    parser.add_argument("--rows", type=int, default=250, help="sessions of result rows stored")
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    parser.add_argument("--workers", type=int, help="also run this many, on PostgreSQL")
    parser.add_argument("--against", type=Path, help="also run this checkout of another version")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {unknown.pop()}")
    if options.workers and not options.postgres:
        parser.error("--workers needs --postgres")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, load {os.getloadavg()[0]}")
    # Commands run as an installed copy does: from bytecode, and with buffered output.
    for variable in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
        os.environ.pop(variable, None)
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    # As the monitor does; otherwise the collector slows the readers here, and flatters the ratios.
    gc.freeze()
    gc.set_threshold(100_000)
    with tempfile.TemporaryDirectory() as name:
        if "estimator" in options.parts:
            estimator.measure()
        if "commands" in options.parts:
            commands.measure(Path(name))
        if set(options.parts) - {"estimator", "commands"}:
            asyncio.run(_measure_services(options, Path(name)))


async def _measure_services(options: argparse.Namespace, folder: Path) -> None:
    with ExitStack() as stack:
        broker = KafkaConfig(stack.enter_context(ApacheKafka(fetch_jars(), folder)).address)
        server = stack.enter_context(Postgres(find_binaries())) if options.postgres else None

        def deploy(name: str, checkout: Path = ROOT, workers: int = 1) -> Deployment:
            store = server.new_database() if server else f"sqlite:///{folder}/{name}.db"
            deployment = Deployment(name, checkout.resolve(), store, folder, workers)
            stack.callback(deployment.kill)
            return deployment

        deployments = [deploy("this")]
        if options.workers:
            deployments.append(deploy(f"{options.workers}-workers", workers=options.workers))
        if options.against:
            deployments.append(deploy("against", options.against))
        market.write_history(history := folder / "history.parquet")
        async with broker.producer() as producer:
            clients, symbols = Clients(broker, producer), options.symbols
            for each in deployments:
                await each.fill(clients, history, 389 - options.bursts)
            await asyncio.gather(
                *(
                    asyncio.to_thread(market.copy_symbols, each.store, symbols, options.rows, 6)
                    for each in deployments
                )
            )
            await stream.live_day(clients, deployments, symbols, options.bursts)
            if "backlog" in options.parts:
                await stream.backlog(clients, deployments, symbols, folder)
        print(f"\n{symbols:,} symbols with five years of history, {options.rows} sessions as rows")
        _print_figures(deployments)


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


if __name__ == "__main__":
    main()
