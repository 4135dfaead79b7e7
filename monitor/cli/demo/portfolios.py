"""The demo's portfolios: a sample in the simulated market, or the user's own."""

import dataclasses
import math
import time
from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from monitor.cli.files import FileOptions
from monitor.cli.portfolio.options import LimitOptions
from monitor.engine.portfolios.watermark import GracePeriods
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.positions_file import PositionsFile
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.symbols.service import SymbolService

_SAMPLE = Portfolio.of(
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
_REPLAY_WAITS = GracePeriods(minute=0.5)
_ROWS = 5
_STYLES = {"warning": "bold yellow", "breach": "bold red"}


def portfolio_service(
    monitor: SymbolService, positions: Path | None, reading: FileOptions, limits: LimitOptions
) -> PortfolioService:
    own, database = monitor.settings, monitor.store.database
    file = PositionsFile(positions, reading.build(), limits.base_currency) if positions else None
    if file is None:
        limits = dataclasses.replace(limits, var_limits=_SAMPLE_LIMIT, es_limits="")
    portfolios = file.portfolios if file else [_SAMPLE]
    settings = PortfolioSettings(
        broker=own.broker,
        bars_topic=own.topics.bars,
        limits=limits.build(portfolios, own.method),
        method=own.method,
        calendars=own.calendars,
        freshness=own.freshness,
        waits=_REPLAY_WAITS if own.freshness.replay else GracePeriods(),
    )
    return PortfolioService(settings, database, portfolios, file.changed if file else None)


def portfolio_table(service: PortfolioService) -> Table:
    level, entries = service.settings.limits.level, list(service.snapshots.entries(time.time()))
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
            portfolio = entry.posted.valuation
            risk = portfolio.measure.risk[:, service.settings.method.levels.index(level)]
            figures = (
                "-" if math.isnan(x) else f"{x:,.0f}"
                for x in (portfolio.gross, portfolio.pnl, *risk)
            )
            states = (Text(usage.state, _STYLES.get(usage.state, "")) for usage in entry.limits)
            table.add_row(
                Text(entry.name), *figures, Text(", ").join(states), portfolio.measure.quality.label
            )
    return table
