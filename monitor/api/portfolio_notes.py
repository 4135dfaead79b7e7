"""What a portfolio's figures leave out or rest on, as notes and warnings."""

import math
from collections import defaultdict
from collections.abc import Sequence

from monitor.api.feedback import report
from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.errors import setting
from monitor.files import Note
from monitor.files.notes import plural
from monitor.market.portfolios import Portfolio

_NAMED = 20
_MEANINGS = {
    Status.SUSPECT_SPLIT: "may have split, so check its quantity",
    Status.PARTIAL: "has a gap in its bars",
    Status.STALE: "stops before the close",
    Status.SUSPECT_PRICES: "has suspect prices",
    Status.INSUFFICIENT: "has too few bars and is left out",
    Status.STALE_RATE: "has a stale rate and is left out",
    Status.UNPRICED: "has no price and is left out",
    Status.NO_RATE: "has no rate and is left out",
    Status.UNMODELLED: "is not modelled and is left out",
}


def note_limits(close: Valuation, limits: RiskLimits, levels: tuple[float, ...]) -> None:
    name = close.portfolio.name
    for usage in limits.usage(name, close, levels, current=True):
        used = "no figure" if math.isnan(usage.utilisation) else f"{usage.utilisation:.0%} used"
        kind = usage.measure if usage.horizon == "realized" else f"{usage.horizon} {usage.measure}"
        text = f"{name}: {kind} limit at the last close: {usage.state} ({used})"
        report(Note(text, warning=usage.state != "ok"))


def note_doubts(closes: Sequence[Valuation], but: Status | None = None) -> None:
    """Name the positions whose data was in doubt, the worst first."""
    doubts: dict[tuple[Status, int], list[Valuation]] = defaultdict(list)
    for close in closes:
        for line in close.flagged():
            if (status := Status(close.measure.status[line])) != but:
                doubts[status, line].append(close)
    portfolio = closes[0].portfolio
    for status, line in sorted(doubts, key=lambda doubt: -doubt[0])[:_NAMED]:
        *_, last = when = doubts[status, line]
        size = f"{last.measure.sizes[line]:.1%} of the exposure"
        if _is_currency(last, line):
            size = "a currency"
        elif math.isnan(last.lines.held[line]):
            size = "exposure unknown"
        days = (
            f": {plural(len(when), 'session')}, the last {last.session.day}" if last.session else ""
        )
        warn(portfolio, f"{last.lines.names[line]} ({size}) {_MEANINGS[status]}{days}")
    if len(doubts) > _NAMED:
        warn(portfolio, f"{len(doubts) - _NAMED:,} more doubts; see each position's quality")
    for (status, line), (*_, last) in doubts.items():
        # A rate that came back, as after a holiday, needs no cure.
        is_lacking = last is closes[-1] and status in (Status.STALE_RATE, Status.NO_RATE)
        if is_lacking and _is_currency(last, line):
            rate = last.lines.factors[line]
            cure = setting("symbol_calendars", {rate: "FX"})
            warn(
                portfolio,
                f"{last.lines.names[line]} needs bars of {rate} or its inverse, with {cure}",
            )


def _is_currency(close: Valuation, line: int) -> bool:
    return line in range(len(close.lines.names))[close.lines.currency_lines]


def note_several_markets(portfolio: Portfolio) -> None:
    warn(
        portfolio,
        "spans markets, so it has no realized figure and no open-to-close forecast; ask for "
        + setting("horizons", "1d"),
    )


def warn(portfolio: Portfolio, text: str) -> None:
    report(Note(f"{portfolio.name}: {text}", warning=True))
