"""The JSON messages that the monitor publishes. NaN goes out as null."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, Literal, NamedTuple

import msgspec

from monitor.engine.ahead.results import Ahead, AheadResult
from monitor.engine.results import DailyResult, ForecastResult, LiveResult
from monitor.engine.state import ChangeSet
from monitor.kafka.codec import MAX_MESSAGE_BYTES, encode, format_minute
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.method import Quality

SCHEMA_VERSION = 1
Kind = Literal["live", "daily", "forecasts", "ahead", "rejected"]
_QUALITY_LABELS = {quality: quality.label for quality in Quality}


class Outgoing(NamedTuple):
    """A message for the topic of its `kind`, caused by a bar on `partition`."""

    partition: int
    kind: Kind
    key: bytes | None
    message: bytes


class Level(msgspec.Struct, gc=False):
    """VaR and ES at one tail probability."""

    level: float
    var: float
    es: float


class _Estimate(msgspec.Struct, gc=False, rename={"day_return": "return"}):
    schema: int
    symbol: str
    session: date
    minutes: int
    quality: str
    coverage: float
    suspect_reversals: int
    day_return: float
    drift: float
    nu: float
    sigma: float
    phi: float
    levels: list[Level]


class HorizonRisk(msgspec.Struct, gc=False):
    """Risk ahead over one horizon."""

    horizon: str
    end: str
    quality: str
    levels: list[Level]


class Live(_Estimate):
    """A message of `risk.live`."""

    ts: str
    elapsed: int
    ahead: list[HorizonRisk] = []
    return_since_close: float = math.nan
    suspect_split: bool = False


class Daily(_Estimate):
    """A message of `risk.daily`."""

    revision: int
    settings: str


class Forecast(msgspec.Struct, gc=False):
    """A message of `risk.forecasts`."""

    schema: int
    symbol: str
    session: date
    forecaster: str
    model: str
    levels: list[Level]
    revision: int
    settings: str


class ScoredLevel(Level):
    """A level's figures, and whether the previous close's VaR was breached."""

    breach: bool | None


class AheadAtClose(msgspec.Struct, gc=False):
    """A message of `risk.ahead`."""

    schema: int
    symbol: str
    session: date
    until: date
    quality: str
    return_since_close: float
    suspect_split: bool
    levels: list[ScoredLevel]
    revision: int
    settings: str


class Rejected(msgspec.Struct, gc=False, kw_only=True):
    """A message of `risk.rejected`."""

    schema: int = SCHEMA_VERSION
    reason: str
    detail: str
    topic: str
    partition: int
    offset: int
    key: str | None
    message: str | None


def live(result: LiveResult, levels: Sequence[float]) -> bytes:
    ts = format_minute(result.minute)
    message = Live(**_figures(result, levels), ts=ts, elapsed=result.elapsed)
    if ahead := result.ahead:
        message.ahead = horizon_risks(ahead, levels)
        message.return_since_close, message.suspect_split = (
            ahead.since_close,
            ahead.is_suspect_split,
        )
    return encode(message)


def horizon_risks(ahead: Ahead, levels: Sequence[float]) -> list[HorizonRisk]:
    """Each horizon that has figures."""
    quality, var, es = _QUALITY_LABELS[ahead.quality], ahead.var, ahead.es
    return [
        HorizonRisk(
            HORIZONS[h], format_minute(end), quality, list(map(Level, levels, var[h], es[h]))
        )
        for h, end in ahead.horizons()
    ]


def of_change(change: ChangeSet, levels: Sequence[float], settings: str) -> Iterator[Outgoing]:
    """The messages of a change; none for a symbol that has never come through Kafka."""
    partition, key = change.state.partition, change.state.symbol.encode()
    if partition is None:
        return
    for result in change.closing:
        yield Outgoing(partition, "live", key, live(result, levels))
    for daily in change.daily:
        message = Daily(**_figures(daily, levels), revision=daily.revision, settings=settings)
        yield Outgoing(partition, "daily", key, encode(message))
    for forecast in change.forecasts:
        yield Outgoing(partition, "forecasts", key, encode(_forecast(forecast, settings)))
    for ahead in change.ahead:
        yield Outgoing(partition, "ahead", key, encode(_at_close(ahead, levels, settings)))


def as_text(payload: bytes | None) -> str | None:
    """Any bytes as readable text, cut at the size limit."""
    if payload is None:
        return None
    return payload[:MAX_MESSAGE_BYTES].decode(errors="backslashreplace")


def _figures(result: LiveResult | DailyResult, levels: Sequence[float]) -> dict[str, Any]:
    estimate = result.estimate
    assert estimate
    return {
        "schema": SCHEMA_VERSION,
        "symbol": result.symbol,
        "session": result.session,
        "minutes": result.minutes,
        "quality": _QUALITY_LABELS[estimate.quality],
        "coverage": estimate.coverage,
        "suspect_reversals": estimate.reversals,
        "day_return": result.day_return,
        "drift": result.drift,
        "nu": estimate.nu,
        "sigma": estimate.sigma,
        "phi": estimate.phi,
        "levels": list(map(Level, levels, estimate.var, estimate.es)),
    }


def _forecast(result: ForecastResult, settings: str) -> Forecast:
    return Forecast(
        schema=SCHEMA_VERSION,
        symbol=result.symbol,
        session=result.session,
        forecaster=result.forecaster,
        model=result.model,
        levels=list(map(Level, result.levels, result.var, result.es)),
        revision=result.revision,
        settings=settings,
    )


def _at_close(result: AheadResult, levels: Sequence[float], settings: str) -> AheadAtClose:
    return AheadAtClose(
        schema=SCHEMA_VERSION,
        symbol=result.symbol,
        session=result.session,
        until=result.until,
        quality=result.quality.label,
        return_since_close=result.since_close,
        suspect_split=result.is_suspect_split,
        levels=[ScoredLevel(*figures) for figures in result.by_level(levels)],
        revision=result.revision,
        settings=settings,
    )
