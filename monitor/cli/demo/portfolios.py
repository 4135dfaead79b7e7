"""The demo's books: a sample in the simulated market, or the user's own."""

import dataclasses
import math
import time
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from monitor.cli.files import FileOptions
from monitor.cli.portfolio.options import LimitOptions
from monitor.engine.portfolios.engine import Waits
from monitor.files import Hints
from monitor.market.portfolios import Book
from monitor.service.portfolios.positions_file import PositionsFile
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.symbols.service import Monitor

_SAMPLE = Book.of(
    "sample",
    {
        "SIM.BANK": 4000,
        "SIM.CHIP": 3000,
        "SIM.FOOD": 2500,
        "SIM.GRID": 2000,
        "SIM.MINE": -2500,
        "SIM.SOFT": 1500,
    },
)
_SAMPLE_LIMIT = "sample=100000"  # which the simulated shock breaches
_WAITS = Waits(minute=0.5)
_ROWS = 5
_STYLES = {"warning": "bold yellow", "breach": "bold red"}


def book_service(
    monitor: Monitor, positions: Path | None, reading: FileOptions, limits: LimitOptions
) -> PortfolioService:
    own, database = monitor.settings, monitor.store.database
    file = PositionsFile(positions, Hints(**vars(reading))) if positions else None
    if file is None:
        limits = dataclasses.replace(limits, var_limits=_SAMPLE_LIMIT, es_limits="")
    books = file.books if file else [_SAMPLE]
    settings = PortfolioSettings(
        broker=own.broker,
        bars_topic=own.topics.bars,
        limits=limits.build(books, own.method),
        method=own.method,
        calendars=own.calendars,
        waits=_WAITS,
    )
    return PortfolioService(settings, database, books, file.changed if file else None)


def book_table(service: PortfolioService) -> Table:
    level, entries = service.settings.limits.level, list(service.board.entries(time.time()))
    caption = f"Money, at the {level * 100:g}% level."
    if len(entries) > _ROWS:
        caption += f" {len(entries) - _ROWS:,} more portfolios are not shown."
    table = Table(caption=caption, box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    table.add_column("portfolio")
    for heading in ("gross", "day's P&L", "VaR", "ES"):
        table.add_column(heading, justify="right")
    table.add_column("limits")
    table.add_column("quality")
    for entry in entries[:_ROWS]:
        if entry.posted:
            book = entry.posted.valuation
            risk = book.measure.risk[:, service.settings.method.levels.index(level)]
            figures = ("-" if math.isnan(x) else f"{x:,.0f}" for x in (book.gross, book.pnl, *risk))
            states = (Text(usage.state, _STYLES.get(usage.state, "")) for usage in entry.limits)
            table.add_row(
                Text(entry.name), *figures, Text(", ").join(states), book.measure.quality.label
            )
    return table
