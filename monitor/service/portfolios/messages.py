"""The JSON on `risk.portfolios`. Figures are money, negative for a loss; NaN goes out as null."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import msgspec

from monitor.engine.portfolios.limits import Usage
from monitor.engine.portfolios.revaluation import PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.kafka.codec import encode, format_minute
from monitor.kafka.messages import SCHEMA_VERSION, Level
from monitor.risk.arrays import Floats
from monitor.service.portfolios.snapshots import Entry, Snapshot

# This many positions, with this many contributions, fit Kafka's default limit of 1 MB a message.
MAX_LISTED, _MAX_CONTRIBUTIONS = 800, 25_600
_LABELS = [status.label for status in Status]


class Contributions(msgspec.Struct, gc=False):
    """A position's parts of VaR and ES, in the order of the portfolio's `levels`."""

    var: list[float]
    es: list[float]


class Position(msgspec.Struct, gc=False):
    """One line of a portfolio, with its parts of the realized figures and of those ahead."""

    symbol: str
    quantity: float
    exposure: float
    share: float | None
    pnl: float
    status: str
    var: list[float]
    es: list[float]
    pnl_since_close: float
    ahead: dict[str, Contributions]


class Ahead(msgspec.Struct, gc=False):
    """The figures over one horizon, from now until `end`."""

    horizon: str
    end: str
    quality: str
    levels: list[Level]


class Figures(msgspec.Struct, tag_field="kind"):
    """A portfolio at one minute: the fields that `live` and `close` messages share."""

    schema: int
    portfolio: str
    session: date | None
    ts: str | None
    elapsed: int
    quality: str
    coverage: float
    unmeasured: float
    gross: float
    net: float
    pnl: float
    levels: list[Level]
    held: int
    positions: list[Position]
    currency: str | None
    pnl_since_close: float
    ahead: list[Ahead]


class Live(Figures, tag="live"):
    """The message of a portfolio's latest minute."""

    limits: list[dict[str, object]]
    stress: list[dict[str, object]] = msgspec.field(default_factory=list)
    rejection: str | None = None


class Close(Figures, tag="close"):
    """The message of a portfolio's stored close."""

    revision: int
    settings: str


class Forecast(msgspec.Struct, tag_field="kind", tag="forecast"):
    """The message of a portfolio's forecast from open to close."""

    schema: int
    portfolio: str
    session: date
    forecaster: str
    model: str
    sessions: int
    quality: str
    levels: list[Level]


def live(
    valuation: Valuation, levels: Sequence[float], usages: Sequence[Usage], listed: int = MAX_LISTED
) -> Live:
    limits = [usage._asdict() for usage in usages]
    return Live(**_figures(valuation, levels, listed), limits=limits)


def live_of(
    entry: Entry, posted: Snapshot, levels: Sequence[float], listed: int = MAX_LISTED
) -> Live:
    """As `live`, with all else that the service knows of the portfolio."""
    message = live(posted.valuation, levels, entry.limits, listed)
    message.rejection = entry.rejection
    message.stress = [
        each._asdict()
        | {"quality": each.quality.label, "contributors": [c._asdict() for c in each.contributors]}
        for each in posted.stress
    ]
    return message


def close(valuation: Valuation, levels: Sequence[float], revision: int, settings: str) -> Close:
    return Close(**_figures(valuation, levels, MAX_LISTED), revision=revision, settings=settings)


def forecast(result: PortfolioForecast, levels: Sequence[float]) -> Forecast:
    return Forecast(
        schema=SCHEMA_VERSION,
        portfolio=result.portfolio.name,
        session=result.session.day,
        forecaster=result.forecaster,
        model=result.model,
        sessions=result.sessions,
        quality=result.quality.label,
        levels=_levels(levels, result.risk),
    )


def keyed(message: Figures | Forecast) -> tuple[bytes, bytes]:
    return message.portfolio.encode(), encode(message)


def _figures(valuation: Valuation, levels: Sequence[float], listed: int) -> dict[str, Any]:
    """The fields of `Figures`."""
    session, found = valuation.session, valuation.measure
    return {
        "schema": SCHEMA_VERSION,
        "portfolio": valuation.portfolio.name,
        "session": session.day if session else None,
        "ts": format_minute(valuation.minute) if valuation.minute else None,
        "elapsed": valuation.elapsed,
        "quality": found.quality.label,
        "coverage": found.coverage,
        "unmeasured": found.unmeasured,
        "gross": valuation.gross,
        "net": valuation.net,
        "pnl": valuation.pnl,
        "levels": _levels(levels, found.risk),
        "held": len(valuation.lines.names),
        "positions": _positions(valuation, listed),
        "currency": valuation.portfolio.base_currency or None,
        "pnl_since_close": valuation.pnl_since_close,
        "ahead": [
            Ahead(horizon, format_minute(end), own.quality.label, _levels(levels, own.risk))
            for horizon, (end, own) in valuation.ahead.items()
        ],
    }


def _levels(levels: Sequence[float], risk: Floats) -> list[Level]:
    return list(map(Level, levels, *risk.tolist()))


def _positions(valuation: Valuation, listed: int) -> list[Position]:
    lines, found = valuation.lines, valuation.measure
    order = list(dict.fromkeys([*valuation.flagged(), *valuation.leading.contributors()]))[:listed]
    spare = _MAX_CONTRIBUTIONS // found.risk.size - len(order)
    with_ahead = order[: spare // (len(valuation.ahead) or 1)]
    ahead = {h: own.contributions[with_ahead].tolist() for h, (_, own) in valuation.ahead.items()}
    quantities, exposures, sizes, pnls, pnls_since_close, status = (
        column.tolist()
        for column in (
            *(lines.quantities, lines.exposures, found.sizes),
            *(valuation.pnls, valuation.pnls_since_close, found.status),
        )
    )
    return [
        Position(
            symbol=lines.names[line],
            quantity=quantities[line],
            exposure=exposures[line],
            share=None if math.isnan(lines.held[line]) else sizes[line],
            pnl=pnls[line],
            status=_LABELS[status[line]],
            var=var,
            es=es,
            pnl_since_close=pnls_since_close[line],
            ahead={h: Contributions(*own[rank]) for h, own in ahead.items() if rank < len(own)},
        )
        for rank, (line, (var, es)) in enumerate(
            zip(order, found.contributions[order].tolist(), strict=True)
        )
    ]
