"""Portfolios over bar files: the rows, and beside them all that the figures leave out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from monitor.cli.files import FileOptions
from monitor.cli.output import Format, note, print_rows
from monitor.engine.portfolios.batch import PortfolioBatch, by_calendar
from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.revaluation import FORECAST_COLUMNS
from monitor.engine.portfolios.valuation import COLUMNS, Valuation
from monitor.engine.portfolios.window import Status
from monitor.engine.results import DailyResult
from monitor.files.notes import plural
from monitor.files.positions.reader import read_positions
from monitor.market.calendars import Calendar, Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method

_NAMED = 20
_MEANINGS = {
    Status.SUSPECT_SPLIT: "may have split, so check its quantity",
    Status.PARTIAL: "has a gap in its bars",
    Status.STALE: "stops before the close",
    Status.INSUFFICIENT: "has too few bars and is left out",
    Status.UNPRICED: "has no price and is left out",
}


def read_portfolios(path: Path, reading: FileOptions, calendars: Calendars) -> list[Portfolio]:
    portfolios = read_positions(path, reading.build(), note)
    by_calendar(portfolios, calendars)  # a mixed portfolio is refused before any bar is read
    return portfolios


def load(
    portfolios: Sequence[Portfolio],
    files: Sequence[Path],
    reading: FileOptions,
    method: Method,
    calendars: Calendars,
) -> PortfolioBatch:
    with reading.open(files, calendars) as source:
        return PortfolioBatch(portfolios, source.chunks(), method, calendars)


def print_closes(batch: PortfolioBatch, method: Method, limits: RiskLimits, style: Format) -> None:
    closes: dict[str, list[Valuation]] = defaultdict(list)
    for close in batch.closes():
        closes[close.portfolio.name].append(close)
    portfolios = [closes[name] for name in sorted(closes)]
    print_rows(
        COLUMNS, (r for own in portfolios for c in own for r in c.rows(method.levels)), style
    )
    for own in portfolios:
        _note_doubts(own)
        name = own[-1].portfolio.name
        for usage in limits.usage(name, own[-1], method.levels, current=True):
            used = "no figure" if math.isnan(usage.utilisation) else f"{usage.utilisation:.0%} used"
            note(f"{name}: {usage.measure} limit at the last close: {usage.state} ({used})")


def print_forecasts(batch: PortfolioBatch, method: Method, style: Format) -> None:
    forecasts = sorted(batch.forecasts(), key=lambda forecast: forecast.portfolio.name)
    print_rows(FORECAST_COLUMNS, (row for f in forecasts for row in f.rows(method.levels)), style)
    for latest in batch.latest():
        _note_doubts([latest])


def histories(batch: PortfolioBatch) -> Iterator[tuple[list[DailyResult], Calendar]]:
    """What a backtest scores: each portfolio's last exposures, over every session."""
    note("each portfolio is held at its last exposures; returns are on its gross exposure")
    for latest in batch.latest():
        _note_doubts([latest])
    for latest, calendar, history in batch.histories():
        if history and all(daily.estimate.es[0] == 0 for daily in history):
            note(f"{latest.portfolio.name}: has no risk on any day, so there is nothing to score")
        elif history:
            yield history, calendar


def _note_doubts(closes: Sequence[Valuation]) -> None:
    """Name the positions whose data was in doubt, the worst first."""
    doubts: dict[tuple[Status, int], list[Valuation]] = defaultdict(list)
    for close in closes:
        for index in close.flagged():
            doubts[Status(close.measure.status[index]), index].append(close)
    portfolio = closes[0].portfolio
    for status, index in sorted(doubts, key=lambda doubt: -doubt[0])[:_NAMED]:
        *_, last = when = doubts[status, index]
        share = f"{last.measure.sizes[index]:.1%} of the exposure"
        size = "exposure unknown" if status == Status.UNPRICED else share
        days = (
            f": {plural(len(when), 'session')}, the last {last.session.day}" if last.session else ""
        )
        note(f"{portfolio.name}: {portfolio.symbols[index]} ({size}) {_MEANINGS[status]}{days}")
    if len(doubts) > _NAMED:
        note(f"{portfolio.name}: {len(doubts) - _NAMED:,} more doubts; see each position's quality")
