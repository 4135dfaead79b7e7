"""The demo's table: the riskiest symbols, at the smallest level."""

import math
from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from monitor.engine.results import LiveResult
from monitor.engine.symbols.summary import SymbolSummary
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.market.bars import minute_to_datetime
from monitor.risk.method import Method, Quality


def risk_table(trackers: Sequence[SymbolTracker], method: Method, title: str, rows: int) -> Table:
    shown = [(live, tracker.summary) for tracker in trackers if (live := tracker.live)]
    shown.sort(key=lambda pair: (_es(pair[0]), pair[0].symbol))
    latest = max((live.minute for live, _ in shown), default=None)
    caption = f"Open-to-close log returns in %, at the {method.levels[-1] * 100:g}% level."
    if latest:
        caption += f" Latest bar {minute_to_datetime(latest):%Y-%m-%d %H:%M} UTC."
    if len(shown) > rows:
        caption += f" {len(shown) - rows:,} calmer symbols are not shown."
    table = Table(title=title, caption=caption, box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
    table.add_column("symbol")
    forecasts = (f"{name}\nVaR" for name in method.forecasters)
    for heading in ("day's\nreturn", "live\nVaR", "live\nES", "ν", *forecasts):
        table.add_column(heading, justify="right")
    table.add_column("quality")
    for live, summary in shown[:rows]:
        table.add_row(*_cells(live, summary, method))
    return table


def _cells(live: LiveResult, summary: SymbolSummary, method: Method) -> list[Text | str]:
    estimate = live.estimate
    in_force = [forecast for forecast in summary.in_force if forecast.session == live.session]
    is_breach = any(live.day_return <= forecast.var[-1] for forecast in in_force)
    forecasts = {forecast.forecaster: forecast.var[-1] for forecast in summary.forecasts}
    var, es, nu = (estimate.var[-1], estimate.es[-1], estimate.nu) if estimate else [math.nan] * 3
    return [
        Text(live.symbol),
        Text(_figure(100 * live.day_return), style="bold red" if is_breach else ""),
        _figure(100 * var),
        _figure(100 * es),
        _figure(nu, digits=1),
        *(_figure(100 * forecasts.get(name, math.nan)) for name in method.forecasters),
        (estimate.quality if estimate else Quality.WARMING_UP).label,
    ]


def _es(live: LiveResult) -> float:
    return live.estimate.es[-1] if live.estimate and live.estimate.has_figures else math.inf


def _figure(value: float, digits: int = 2) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}f}"
