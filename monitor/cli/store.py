"""The commands that work on the store alone: `backfill`, `export` and `recompute`."""

from itertools import chain, islice
from typing import Annotated, Literal

import typer

from monitor.cli.files import FileOptions, Files, read_actions
from monitor.cli.options import (
    DEFAULT_STORE,
    ActionsFile,
    CalendarOptions,
    MethodOptions,
    PeriodOptions,
    StoreUrl,
)
from monitor.cli.output import FormatOption, note, print_rows
from monitor.cli.progress import on_terminal, progress_bar


def backfill(
    files: Files,
    reading: FileOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    store: StoreUrl = DEFAULT_STORE,
    actions: ActionsFile = None,
) -> None:
    """Put history straight into the store, so that drift and forecasts start warm."""
    from monitor.service.symbols.backfill import backfill as write
    from monitor.store import Database, Store

    method, calendars = settings.build(), exchanges.build()
    listed = read_actions(actions, calendars, reading.build())
    with (
        reading.open(files, calendars) as source,
        Database(store) as database,
        progress_bar("backfill", source.rows) as advance,
    ):
        target = Store(database, method, calendars, listed)
        summary = write(target, source.chunks(), source.last_minute, calendars, advance)
    for suspect in summary.suspects:
        note(str(suspect))
    bars = ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in summary.bars.items())
    note(f"stored {summary.sessions:,} new sessions and revised {summary.revised:,}; bars: {bars}")


def export(
    kind: Annotated[
        Literal["daily", "forecasts", "ahead", "portfolios", "portfolios-ahead"],
        typer.Argument(metavar="daily|forecasts|ahead|portfolios|portfolios-ahead"),
    ],
    period: PeriodOptions,
    store: StoreUrl = DEFAULT_STORE,
    symbol: Annotated[str | None, typer.Option(help="Only this symbol.")] = None,
    revisions: Annotated[
        bool, typer.Option("--revisions", help="Include superseded rows, for audit.")
    ] = False,
    style: FormatOption = "table",
) -> None:
    """Print the store's current daily results, forecasts, risk ahead or portfolio closes."""
    from monitor.store import Database, exports

    sessions = period.build()
    with Database(store, create=False) as database:
        rows = exports.checked_results(database, kind, symbol, sessions, revisions)
        first = list(islice(rows, 1))
        print_rows(exports.columns(kind, revisions=revisions), chain(first, rows), style)
    if not first:
        is_narrowed = symbol is not None or period != PeriodOptions()
        note(f"the store has no {kind} rows" + " for this symbol and period" * is_narrowed)


def recompute(
    settings: MethodOptions,
    exchanges: CalendarOptions,
    store: StoreUrl = DEFAULT_STORE,
    actions: ActionsFile = None,
    restart_history: Annotated[
        bool,
        typer.Option("--restart-history", help="Where bars have expired, start from those kept."),
    ] = False,
) -> None:
    """Redo the store's results from its bars, also under new settings. Stop the monitor first."""
    from monitor.api.recomputing import recompute_store

    method, calendars = settings.build(), exchanges.build()
    with on_terminal():
        recompute_store(store, method, calendars, read_actions(actions, calendars), restart_history)
