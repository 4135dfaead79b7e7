"""The entry point: the list of commands, logging, and one-line errors."""

import atexit
import gc
import io
import logging
import os
import sys
from typing import Annotated, NoReturn

import typer

from monitor.cli.backtest import backtest
from monitor.cli.demo.command import demo
from monitor.cli.estimate import estimate, intraday
from monitor.cli.feed import feed
from monitor.cli.output import note
from monitor.cli.portfolio.command import portfolio
from monitor.cli.replay import replay
from monitor.cli.run import run
from monitor.cli.settings import configurable
from monitor.cli.signals import exit_on_termination
from monitor.cli.simulate import simulate
from monitor.cli.store import backfill, export, recompute
from monitor.errors import RiskmonError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.callback(invoke_without_command=True)
def riskmon(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", metavar="", help="Print the version.")
    ] = False,
) -> None:
    """Intraday Value-at-Risk and Expected Shortfall from minute bars.

    Every option is also a RISKMON_* variable and a key in the --config file.
    """
    if version:
        from importlib import metadata

        print(f"riskmon {metadata.version('riskmon')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


app.command()(configurable(demo))
app.command()(configurable(run))
app.command()(configurable(replay))
app.command()(configurable(backtest))
app.add_typer(feed, name="feed")
app.command()(configurable(estimate))
app.command()(configurable(intraday))
app.command()(configurable(portfolio))
app.command()(configurable(backfill))
app.command()(configurable(export))
app.command()(configurable(recompute))
app.command()(simulate)


def main() -> NoReturn:
    # Imports and batches make objects by the hundred thousand, and hardly a cycle. At its usual
    # pace the collector would take a fifth of the time, and walk them all again at exit.
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)
    exit_on_termination()
    if isinstance(sys.stdout, io.TextIOWrapper):  # the locale may lack a symbol's letters
        sys.stdout.reconfigure(encoding="utf-8")
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    for package in ("monitor", "producers"):
        logging.getLogger(package).setLevel(logging.INFO)
    # aiokafka logs every retry of an outage; riskmon reports the outage once, itself.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    # Its idempotent producer also trips over itself in one, after it has failed the deliveries.
    logging.getLogger("asyncio").addFilter(lambda log: "Sender._fail_all" not in log.getMessage())
    try:
        status = app(prog_name="riskmon", standalone_mode=False)
        sys.stdout.flush()
    except RiskmonError as error:
        _fail(str(error), 1)
    except typer.TyperException as error:
        cause = error.format_message().replace(": Value error, ", ": ", 1)  # pydantic's preamble
        _fail(f"{cause.rstrip('.')}; see --help", 2)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    sys.exit(status)


def _fail(message: str, status: int) -> NoReturn:
    note(f"riskmon: {' '.join(message.split())}")
    sys.exit(status)
