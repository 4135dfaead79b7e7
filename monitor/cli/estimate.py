"""`riskmon estimate` and `riskmon intraday`: the figures of symbols, from files."""

import sys
from typing import Annotated

import typer

from monitor.cli.files import FileOptions, Files
from monitor.cli.options import ActionsFile, CalendarOptions, MethodOptions
from monitor.cli.output import FormatOption, print_frame, print_rows, rows_of
from monitor.cli.progress import on_terminal


def estimate(
    files: Files,
    reading: FileOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    forecasts: Annotated[
        bool, typer.Option("--forecasts", help="Print the forecasts in place of daily results.")
    ] = False,
    style: FormatOption = "table",
) -> None:
    """Print each session's realized VaR and ES. Needs no broker and no store."""
    from monitor import api

    with on_terminal():
        compute = api.forecast if forecasts else api.estimate
        rows = compute(reading.bars(files, exchanges.build()), settings.build())
    print_frame(rows, style)


def intraday(
    files: Files,
    reading: FileOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    every: Annotated[int, typer.Option(metavar="N", help="Minutes between rows.")] = 1,
    actions: ActionsFile = None,
    style: FormatOption = "table",
) -> None:
    """Print the realized figures and those ahead through each session, as the stream gives them."""
    from monitor.api.symbols import intraday_by_symbol
    from monitor.engine.symbols.intraday import INTRADAY_COLUMNS

    with on_terminal():
        bars = reading.bars(files, exchanges.build())
        frames = intraday_by_symbol(bars, settings.build(), every, actions)
        rows = (row for frame in frames for row in rows_of(frame))
        if not sys.stdout.isatty():
            print_rows(INTRADAY_COLUMNS, rows, style)
            return
        kept = list(rows)  # so that no row is drawn over the bar
    print_rows(INTRADAY_COLUMNS, kept, style)
