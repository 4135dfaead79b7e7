"""The demo's tables: the riskiest symbols at the smallest level, and the portfolios."""

import asyncio
import math
import time
from collections.abc import Awaitable, Sequence
from dataclasses import dataclass
from typing import NoReturn

from rich import box
from rich.console import Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from monitor.cli.output import note
from monitor.demo.sources import BarSource
from monitor.service.page.rows import Row, Selection, ranked, rows_of
from monitor.service.portfolios.service import PortfolioService
from monitor.service.symbols.service import SymbolService
from monitor.tasks import race

_REFRESH_SECONDS = 0.25
_PORTFOLIO_ROWS = 5
_STYLES = {"warning": "bold yellow", "breach": "bold red"}


@dataclass
class Screen:
    """The tables: redrawn in place on a terminal, and elsewhere printed once, at the end."""

    source: BarSource
    _url: str = ""

    async def show(
        self,
        url: str,
        monitor: SymbolService,
        portfolios: PortfolioService | None,
        sending: Awaitable[None],
    ) -> None:
        def draw() -> None:
            below = [_portfolio_table(portfolios)] if portfolios else []
            rows = max(live.console.height - 10 - sum(table.row_count + 6 for table in below), 8)
            symbols = _risk_table(monitor, f"{self.source.title}: {self.source.progress()}", rows)
            live.update(Group(symbols, *below), refresh=True)

        async def redraw() -> NoReturn:
            while True:
                draw()
                await asyncio.sleep(_REFRESH_SECONDS)

        if url != self._url:
            self._url = url
            note(f"riskmon demo on {url}/  (Ctrl-C stops it)")
        with Live(auto_refresh=False, redirect_stderr=False) as live:
            await race(sending, redraw())
            draw()


def _risk_table(monitor: SymbolService, title: str, most: int) -> Table:
    method, freshness = monitor.settings.method, monitor.settings.freshness
    selection = Selection(method, method.levels[-1], method.forecasters[0])
    rows = list(rows_of(monitor.trackers(), selection, freshness, time.time()))
    caption = f"Log returns in %, at the {selection.level * 100:g}% level."
    if rows:
        caption += f" Latest bar {max(row.ts for row in rows)[:16].replace('T', ' ')} UTC."
    if len(rows) > most:
        caption += f" {len(rows) - most:,} calmer symbols are not shown."
    headings = "1d\nVaR", "1d\nES", "since\nclose", "realized\nVaR", "realized\nES"
    table = _table(title, caption, "symbol", headings, "state")
    for row in ranked(rows, "ahead_es", descending=False)[:most]:
        table.add_row(*_cells(row))
    return table


def _portfolio_table(service: PortfolioService) -> Table:
    level, entries = service.settings.limits.level, list(service.snapshots.entries(time.time()))
    caption = f"Money, at the {level * 100:g}% level."
    if len(entries) > _PORTFOLIO_ROWS:
        caption += f" {len(entries) - _PORTFOLIO_ROWS:,} more portfolios are not shown."
    headings = "1d\nVaR", "1d\nES", "P&L since\nclose", "gross"
    table = _table(None, caption, "portfolio", headings, "limits")
    column = service.settings.method.levels.index(level)
    for entry in entries[:_PORTFOLIO_ROWS]:
        if entry.posted and (one_day := entry.posted.valuation.figures("1d")):
            valuation = entry.posted.valuation
            figures = *one_day.risk[:, column], valuation.pnl_since_close, valuation.gross
            states = (Text(usage.state, _STYLES.get(usage.state, "")) for usage in entry.limits)
            table.add_row(
                Text(entry.name),
                *(_figure(figure, ",.0f") for figure in figures),
                Text(", ").join(states),
                one_day.quality.label if entry.current else "not current",
            )
    return table


def _table(title: str | None, caption: str, name: str, figures: Sequence[str], state: str) -> Table:
    table = Table(name, title=title, caption=caption, box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    for heading in figures:
        table.add_column(heading, justify="right")
    table.add_column(state)
    table.add_column("quality")
    return table


def _cells(row: Row) -> list[Text]:
    figures = row.ahead_var, row.ahead_es, row.return_since_close, row.var, row.es
    var, es, since_close, *realized = (Text(_figure(100 * figure, ".2f")) for figure in figures)
    if row.ahead_breach in ("var", "es"):
        since_close.stylize("bold red")
    quality = row.quality if row.ahead_quality == "ok" else row.ahead_quality
    grades = row.state, "suspect split" if row.suspect_split else quality
    return [Text(row.symbol), var, es, since_close, *realized, *map(Text, grades)]


def _figure(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)
