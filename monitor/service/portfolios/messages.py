"""The JSON on `risk.portfolios`. Figures are money, negative for a loss; NaN goes out as null."""

from collections.abc import Sequence
from datetime import date

import msgspec

from monitor.engine.portfolios.limits import Usage
from monitor.engine.portfolios.revaluation import PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.kafka.codec import encode, format_minute
from monitor.kafka.messages import SCHEMA_VERSION, Level

# With 16 levels, this many still fit Kafka's default limit of 1 MB a message.
MAX_LISTED = 800
_LABELS = [status.label for status in Status]


class Position(msgspec.Struct, gc=False):
    """`var` and `es` are its contributions, in the order of the portfolio's `levels`."""

    symbol: str
    quantity: float
    exposure: float
    share: float | None
    pnl: float
    status: str
    var: list[float]
    es: list[float]


class Figures(msgspec.Struct, tag_field="kind"):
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


class Live(Figures, tag="live"):
    limits: list[dict[str, object]]


class Close(Figures, tag="close"):
    revision: int
    settings: str


class Forecast(msgspec.Struct, tag_field="kind", tag="forecast"):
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
    figures = msgspec.structs.astuple(_figures(valuation, levels, listed))
    return Live(*figures, [usage._asdict() for usage in usages])  # type: ignore[call-arg]


def close(valuation: Valuation, levels: Sequence[float], revision: int, settings: str) -> Close:
    figures = msgspec.structs.astuple(_figures(valuation, levels, MAX_LISTED))
    return Close(*figures, revision, settings)  # type: ignore[call-arg]


def forecast(result: PortfolioForecast, levels: Sequence[float]) -> Forecast:
    names = result.portfolio.name, result.session.day, result.forecaster, result.model
    risk = list(map(Level, levels, *result.risk.tolist()))
    return Forecast(SCHEMA_VERSION, *names, result.sessions, result.quality.label, risk)


def keyed(message: Figures | Forecast) -> tuple[bytes, bytes]:
    return message.portfolio.encode(), encode(message)


def _figures(valuation: Valuation, levels: Sequence[float], listed: int) -> Figures:
    portfolio, session, found = valuation.portfolio, valuation.session, valuation.measure
    order = list(dict.fromkeys([*valuation.flagged(), *valuation.contributors()]))[:listed]
    columns = valuation.exposures, found.sizes, valuation.pnls, found.status
    positions = [
        Position(
            portfolio.symbols[index],
            portfolio.quantities[index],
            exposure,
            None if status == Status.UNPRICED else share,
            pnl,
            _LABELS[status],
            *risk,
        )
        for index, exposure, share, pnl, status, risk in zip(
            order,
            *(column[order].tolist() for column in columns),
            valuation.contributions[order].tolist(),
            strict=True,
        )
    ]
    return Figures(
        schema=SCHEMA_VERSION,
        portfolio=portfolio.name,
        session=session.day if session else None,
        ts=format_minute(valuation.minute) if valuation.minute else None,
        elapsed=valuation.elapsed,
        quality=found.quality.label,
        coverage=found.coverage,
        unmeasured=found.unmeasured,
        gross=valuation.gross,
        net=valuation.net,
        pnl=valuation.pnl,
        levels=list(map(Level, levels, *found.risk.tolist())),
        held=len(portfolio.symbols),
        positions=positions,
    )
