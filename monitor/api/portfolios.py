"""The figures of portfolios over finished bars, and warnings of all that they leave out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

import pandas as pd

from monitor.api.feedback import progress, report
from monitor.api.frames import frame_of
from monitor.api.reading import BarSet, Origin, ReadingKeywords, as_bar_set
from monitor.api.symbols import DEFAULT_METHOD
from monitor.engine.portfolios.batch import PortfolioBatch, by_calendar
from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.revaluation import FORECAST_COLUMNS
from monitor.engine.portfolios.valuation import COLUMNS, Valuation
from monitor.engine.portfolios.window import Status
from monitor.engine.results import DailyResult
from monitor.files import Note
from monitor.files.notes import plural
from monitor.files.positions import Positions as Positions
from monitor.files.positions import read_positions
from monitor.market.calendars import Calendar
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


def portfolio_risk(
    positions: Positions,
    bars: BarSet | Origin,
    method: Method = DEFAULT_METHOD,
    *,
    forecasts: bool = False,
    var_limits: Mapping[str, float] | None = None,
    es_limits: Mapping[str, float] | None = None,
    limit_level: float | None = None,
    limit_warning: float = RiskLimits.warning,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """VaR and ES of each portfolio at each close, in money, negative for a loss.

    For each level the total comes first, with an empty `symbol` and the gross exposure, and then
    each position's contribution to it. `forecasts` gives the next session's forecasts instead.
    Doubtful positions, and limits that are not `ok` at the last close, give a `RiskmonWarning`.
    """
    bars = as_bar_set(bars, reading)
    portfolios = read_portfolios(positions, bars)
    limits = RiskLimits.of(portfolios, method, var_limits, es_limits, limit_level, limit_warning)
    batch = PortfolioBatch(portfolios, bars.chunks(), method, bars.calendars)
    return _forecasts(batch, method) if forecasts else _closes(batch, method, limits)


def read_portfolios(positions: Positions, bars: BarSet) -> list[Portfolio]:
    portfolios = read_positions(
        positions, bars.options, report, has_bars=lambda symbol: symbol in bars.symbols
    )
    by_calendar(portfolios, bars.calendars)  # a mixed portfolio is refused before any bar is read
    return portfolios


def portfolio_histories(
    positions: Positions, bars: BarSet, method: Method
) -> Iterator[tuple[list[DailyResult], Calendar]]:
    """What a backtest scores: each portfolio's last exposures, over every session."""
    batch = PortfolioBatch(read_portfolios(positions, bars), bars.chunks(), method, bars.calendars)
    report(Note("each portfolio is held at its last exposures; returns are on its gross exposure"))
    for latest in batch.latest():
        _note_doubts([latest])
    for latest, calendar, history in batch.histories():
        if history and all(daily.estimate.es[0] == 0 for daily in history):
            _warn(latest.portfolio, "has no risk on any day, so there is nothing to score")
        elif history:
            yield history, calendar


def _closes(batch: PortfolioBatch, method: Method, limits: RiskLimits) -> pd.DataFrame:
    closes: dict[str, list[Valuation]] = defaultdict(list)
    total = batch.count_closes()
    for done, close in enumerate(batch.closes()):
        progress("valuing", done, total)
        closes[close.portfolio.name].append(close)
    portfolios = [closes[name] for name in sorted(closes)]
    for own in portfolios:
        _note_doubts(own)
        _note_limits(own[-1], limits, method)
    rows = (row for own in portfolios for close in own for row in close.rows(method.levels))
    return frame_of(rows, COLUMNS)


def _forecasts(batch: PortfolioBatch, method: Method) -> pd.DataFrame:
    progress("forecasting", 0, 1)
    forecasts = sorted(batch.forecasts(), key=lambda forecast: forecast.portfolio.name)
    for latest in batch.latest():
        _note_doubts([latest])
    return frame_of((row for f in forecasts for row in f.rows(method.levels)), FORECAST_COLUMNS)


def _note_limits(close: Valuation, limits: RiskLimits, method: Method) -> None:
    name = close.portfolio.name
    for usage in limits.usage(name, close, method.levels, current=True):
        used = "no figure" if math.isnan(usage.utilisation) else f"{usage.utilisation:.0%} used"
        text = f"{name}: {usage.measure} limit at the last close: {usage.state} ({used})"
        report(Note(text, warning=usage.state != "ok"))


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
        _warn(portfolio, f"{portfolio.symbols[index]} ({size}) {_MEANINGS[status]}{days}")
    if len(doubts) > _NAMED:
        _warn(portfolio, f"{len(doubts) - _NAMED:,} more doubts; see each position's quality")


def _warn(portfolio: Portfolio, text: str) -> None:
    report(Note(f"{portfolio.name}: {text}", warning=True))
