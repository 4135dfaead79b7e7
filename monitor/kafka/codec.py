"""The JSON form of a bar on `market.bars`."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import count
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.market.bars import (
    MAX_INTERVAL,
    MAX_SYMBOL_LENGTH,
    Bars,
    Rejection,
    is_valid_symbol,
    minute_to_datetime,
)

MAX_MESSAGE_BYTES = 16_384
_MESSAGES_AT_ONCE = 1000  # few enough to stay in the processor's cache while decoded
_YEAR_10000_MS = 253_402_300_800_000


class BarMessage(msgspec.Struct, omit_defaults=True, gc=False, kw_only=True):
    """One bar. `ts` is its start: RFC 3339 with an offset, or epoch milliseconds.

    `minutes` is its length, if over one. `last` says that no later bar of the symbol follows, as
    at the end of a replay.
    """

    symbol: str
    ts: str | int | float
    open: float | None = None
    high: float | None = None
    low: float | None = None
    close: float
    volume: float | None = None
    minutes: Annotated[int, msgspec.Meta(ge=1, le=MAX_INTERVAL)] | None = None
    last: bool = False


class Refusal(NamedTuple):
    """An unusable message, by its position in the batch."""

    position: int
    reason: Rejection
    detail: str


@dataclass(frozen=True, slots=True)
class Decoded:
    """The usable bars of a batch; for each, its message's `position` and `last` flag."""

    bars: Bars
    position: NDArray[np.int64]
    last: NDArray[np.bool_]
    refusals: list[Refusal]


class _UnusableError(Exception):
    def __init__(self, reason: Rejection, detail: str) -> None:
        self.reason = reason
        self.detail = detail


_Read = tuple[list[BarMessage], list[int], list[Refusal]]
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_decode = msgspec.json.Decoder(BarMessage).decode
encode = msgspec.json.Encoder().encode


@lru_cache(maxsize=4096)
def format_minute(minute: int) -> str:
    """The RFC 3339 form of a minute since the epoch."""
    return minute_to_datetime(minute).strftime("%Y-%m-%dT%H:%M:00Z")


def to_messages(bars: Bars, last_minute: Mapping[str, int] | None = None) -> Iterator[BarMessage]:
    """Messages for `bars`, with `last` set on those at their symbol's `last_minute`."""
    last_minute = last_minute or {}
    optional = [
        np.where(np.isnan(column), np.array(None), column).tolist()
        for column in (bars.open, bars.high, bars.low, bars.volume)
    ]
    optional.append(np.where(bars.interval == 1, np.array(None), bars.interval).tolist())
    rows = zip(
        bars.code.tolist(), bars.minute.tolist(), bars.close.tolist(), *optional, strict=True
    )
    for code, minute, close, open_, high, low, volume, interval in rows:
        symbol = bars.symbols[code]
        yield BarMessage(
            symbol=symbol,
            ts=format_minute(minute),
            open=open_,
            high=high,
            low=low,
            close=close,
            volume=volume,
            minutes=interval,
            last=last_minute.get(symbol) == minute,
        )


def decode(payloads: Sequence[bytes | None]) -> Decoded:
    """Split a batch of messages into usable bars and refusals. Never raises on bad input."""
    bars, last, refusals = _read(payloads)
    positions = np.delete(np.arange(len(payloads)), [refusal.position for refusal in refusals])
    usable = np.ones(len(bars), dtype=np.bool_)
    for row, reason, detail in _faulty_rows(bars):
        if usable[row]:
            usable[row] = False
            refusals.append(Refusal(int(positions[row]), reason, detail))
    return Decoded(bars[usable], positions[usable], last[usable], sorted(refusals))


def _read(payloads: Sequence[bytes | None]) -> tuple[Bars, NDArray[np.bool_], list[Refusal]]:
    """The readable messages as bars, their `last` flags, and the refusals of the others."""
    codes: dict[str, int] = defaultdict(count().__next__)
    pieces, refusals = [_to_columns([], [], codes)], []
    for start in range(0, len(payloads), _MESSAGES_AT_ONCE):
        some = payloads[start : start + _MESSAGES_AT_ONCE]
        messages, minutes, unreadable = _read_all(some) or _read_each(some, start)
        pieces.append(_to_columns(messages, minutes, codes))
        refusals += unreadable
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    last = columns.pop("last")
    unused = np.full(len(last), np.nan)  # no estimate reads the high or the low
    return Bars(list(codes), high=unused, low=unused, **columns), last, refusals


def _read_all(payloads: Sequence[Any]) -> _Read | None:
    """The quick way, for the usual batch in which every message can be read."""
    try:
        if max(map(len, payloads)) > MAX_MESSAGE_BYTES:
            return None
        messages = list(map(_decode, payloads))
        return messages, [_parse_minute(message.ts) for message in messages], []
    except (TypeError, _UnusableError, *_UNREADABLE):
        return None


def _read_each(payloads: Sequence[bytes | None], start: int) -> _Read:
    messages, minutes, refusals = [], [], []
    for position, payload in enumerate(payloads, start):
        try:
            if payload is None or len(payload) > MAX_MESSAGE_BYTES:
                raise _size_fault(payload)
            try:
                message = _decode(payload)
            except _UNREADABLE as error:
                message = _decode_with_nan(payload, error)
            minutes.append(_parse_minute(message.ts))
            messages.append(message)
        except _UnusableError as fault:
            refusals.append(Refusal(position, fault.reason, fault.detail))
    return messages, minutes, refusals


def _size_fault(payload: bytes | None) -> _UnusableError:
    if payload is None:
        return _UnusableError(Rejection.MALFORMED, "the message has no value")
    detail = f"{len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}"
    return _UnusableError(Rejection.TOO_LARGE, detail)


def _decode_with_nan(payload: bytes, strict_error: Exception) -> BarMessage:
    """Python producers write NaN, which JSON lacks. Read it, to name the real fault."""
    try:
        message = msgspec.convert(json.loads(payload), BarMessage)
        encode(message)  # json lets lone surrogates through
    except (ValueError, OverflowError, RecursionError, msgspec.ValidationError):
        raise _UnusableError(Rejection.MALFORMED, str(strict_error)) from None
    return message


@lru_cache(maxsize=4096)
def _parse_minute(ts: str | int | float) -> int:
    if isinstance(ts, str):
        try:
            ts = msgspec.convert(ts, Annotated[datetime, msgspec.Meta(tz=True)]).timestamp() * 1e3
        except msgspec.ValidationError:
            detail = "ts must be RFC 3339 with an offset, such as 2020-11-02T14:30:00Z"
            raise _UnusableError(Rejection.BAD_TIMESTAMP, detail) from None
    elif not 1e11 <= ts < math.inf:
        detail = "a numeric ts is in epoch milliseconds; this one looks like seconds, or no time"
        raise _UnusableError(Rejection.BAD_TIMESTAMP, detail)
    if ts >= _YEAR_10000_MS:
        detail = "ts is past the year 9999; a numeric ts is in epoch milliseconds"
        raise _UnusableError(Rejection.FUTURE, detail)
    minute, remainder = divmod(ts, 60_000)
    if remainder:
        raise _UnusableError(Rejection.OFF_GRID, "ts is not the start of a minute")
    return int(minute)


def _to_columns(
    messages: list[BarMessage], minutes: list[int], codes: dict[str, int]
) -> dict[str, NDArray[Any]]:
    """The columns of `Bars` that are read, and `last`. `codes` numbers each new symbol."""
    return {
        "code": np.fromiter([codes[message.symbol] for message in messages], np.int32),
        "minute": np.fromiter(minutes, np.int64),
        "open": np.fromiter([message.open for message in messages], np.float64),
        "close": np.fromiter([message.close for message in messages], np.float64),
        "volume": np.fromiter([message.volume for message in messages], np.float64),
        "interval": np.fromiter([message.minutes or 1 for message in messages], np.uint8),
        "last": np.fromiter([message.last for message in messages], np.bool_),
    }


def _faulty_rows(bars: Bars) -> Iterator[tuple[int, Rejection, str]]:
    valid = np.array([is_valid_symbol(symbol) for symbol in bars.symbols], dtype=np.bool_)
    rule = f"a symbol is 1 to {MAX_SYMBOL_LENGTH} printable characters, with no space at its ends"
    for row in np.flatnonzero(~valid[bars.code]).tolist():
        yield row, Rejection.BAD_SYMBOL, rule
    for reason, rows in bars.faults().items():
        for row in np.flatnonzero(rows).tolist():
            detail = f"open {bars.open[row]}, close {bars.close[row]}, volume {bars.volume[row]}"
            yield row, reason, detail
