"""The JSON on `risk.portfolios`. Figures are money, negative for a loss; NaN goes out as null."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from monitor.engine.portfolios.revaluation import PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.kafka.codec import encode, format_minute
from monitor.kafka.messages import SCHEMA_VERSION, HorizonRisk, Level
from monitor.kafka.publisher import Keyed
from monitor.risk.arrays import Floats
from monitor.service.portfolios.snapshots import Entry

Message = dict[str, Any]

# This many positions, with this many contributions, fit Kafka's default limit of 1 MB a message.
MAX_LISTED, _MAX_CONTRIBUTIONS = 800, 25_600
_LABELS = [status.label for status in Status]


def live(entry: Entry, levels: Sequence[float], listed: int = MAX_LISTED) -> Message:
    """The message of a portfolio's latest minute, with so many of its positions."""
    assert entry.posted
    stress = [
        each._asdict()
        | {"quality": each.quality.label, "contributors": [c._asdict() for c in each.contributors]}
        for each in entry.posted.stress
    ]
    return _figures("live", entry.posted.valuation, levels, listed) | {
        "limits": [usage._asdict() for usage in entry.limits],
        "stress": stress,
        "rejection": entry.rejection,
    }


def close(valuation: Valuation, levels: Sequence[float], revision: int, settings: str) -> Message:
    """The message of a portfolio's stored close."""
    figures = _figures("close", valuation, levels, MAX_LISTED)
    return figures | {"revision": revision, "settings": settings}


def forecast(result: PortfolioForecast, levels: Sequence[float]) -> Message:
    """The message of a portfolio's forecast from open to close."""
    head = {"kind": "forecast", "schema": SCHEMA_VERSION}
    return head | result.fields() | {"levels": _levels(levels, result.risk)}


def keyed(message: Message) -> Keyed:
    return message["portfolio"].encode(), encode(message)


def _figures(kind: str, valuation: Valuation, levels: Sequence[float], listed: int) -> Message:
    """A portfolio at one minute: the fields that `live` and `close` messages share."""
    found = valuation.measure
    return {
        "kind": kind,
        "schema": SCHEMA_VERSION,
        "portfolio": valuation.portfolio.name,
        "session": valuation.day,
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
        "positions": list(_positions(valuation, listed)),
        "currency": valuation.portfolio.base_currency or None,
        "pnl_since_close": valuation.pnl_since_close,
        "ahead": [
            HorizonRisk(horizon, format_minute(end), own.quality.label, _levels(levels, own.risk))
            for horizon, (end, own) in valuation.ahead.items()
        ],
    }


def _levels(levels: Sequence[float], risk: Floats) -> list[Level]:
    return list(map(Level, levels, *risk.tolist()))


def _positions(valuation: Valuation, listed: int) -> Iterator[Message]:
    """Lines with their parts of the realized figures and of those ahead, each a list by level."""
    lines, found = valuation.lines, valuation.measure
    order = list(dict.fromkeys([*valuation.flagged(), *valuation.leading.contributors()]))[:listed]
    spare = _MAX_CONTRIBUTIONS // found.risk.size - len(order)
    with_ahead = order[: spare // (len(valuation.ahead) or 1)]
    ahead = {h: _parts(own.contributions[with_ahead]) for h, (_, own) in valuation.ahead.items()}
    realized = _parts(found.contributions[order])
    for rank, line in enumerate(order):
        yield {
            "symbol": lines.names[line],
            "quantity": float(lines.quantities[line]),
            "exposure": float(lines.exposures[line]),
            "share": None if math.isnan(lines.held[line]) else float(found.sizes[line]),
            "pnl": float(valuation.pnls[line]),
            "status": _LABELS[found.status[line]],
            **realized[rank],
            "pnl_since_close": float(valuation.pnls_since_close[line]),
            "ahead": {h: parts[rank] for h, parts in ahead.items() if rank < len(parts)},
        }


def _parts(contributions: Floats) -> list[Message]:
    return [{"var": var, "es": es} for var, es in contributions.tolist()]
