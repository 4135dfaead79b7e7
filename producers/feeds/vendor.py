"""What the loop asks of a vendor's adapter, and what it gives the adapter to work with."""

import os
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar

import msgspec

from monitor.errors import RiskmonError
from monitor.kafka.codec import BarMessage, encode, format_minute

MINUTE_MS = 60_000
# Keeps a subscription under the 32 KiB at which Alpaca's own client splits one.
SYMBOLS_PER_MESSAGE = 200
_MAX_QUOTE_LENGTH = 400

Event = dict[str, Any]
Page = TypeVar("Page")


class Cause(StrEnum):
    """Why a connection ended."""

    LOST = "lost"
    SILENT = "silent"
    BUFFER_FULL = "buffer_full"


class DisconnectedError(Exception):
    """The connection has ended, and a new one may work."""

    def __init__(self, reason: str, cause: Cause = Cause.LOST, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.cause = cause
        self.retry_after = retry_after


class RefusedError(Exception):
    """The vendor said no, and would again. `reason` is in its words, so it may echo a key."""

    def __init__(self, reason: str, cure: str) -> None:
        super().__init__(reason)
        self.cure = cure


class Bar(NamedTuple):
    """A finished bar, ready for Kafka. `minute` is its start in minutes since the epoch."""

    symbol: str
    minute: int
    payload: bytes


class Row(NamedTuple):
    """A bar's fields as the vendor sent them. `start` is RFC 3339 or epoch milliseconds."""

    symbol: Any
    start: Any = None
    open: Any = None
    high: Any = None
    low: Any = None
    close: Any = None
    volume: Any = None

    def to_bar(self) -> Bar:
        """Raise ValueError if this is no bar. Whether its prices are usable is for the monitor."""
        fields = self._asdict()
        try:
            start = fields.pop("start")
            if isinstance(start, str):
                moment = msgspec.convert(start, Annotated[datetime, msgspec.Meta(tz=True)])
                start = moment.timestamp() * 1000
            minute, remainder = divmod(msgspec.convert(start, float), MINUTE_MS)
            if remainder:
                raise ValueError("its time is not the start of a minute")
            fields["ts"] = format_minute(int(minute))
            message = msgspec.convert(fields, BarMessage, strict=False)  # prices may be strings
        except (msgspec.ValidationError, OverflowError, OSError) as error:
            raise ValueError(error) from None
        return Bar(message.symbol, int(minute), encode(message))


class Socket(Protocol):
    """A websocket, as a vendor's protocol uses it."""

    async def send(self, message: Mapping[str, Any]) -> None: ...

    async def expect(self, field: str, value: object) -> None:
        """Wait for an event with this value in this field."""


class Api(Protocol):
    """A REST API, as a vendor's protocol uses it."""

    async def get(self, path: str, query: Mapping[str, str | int], shape: type[Page]) -> Page:
        """One page of JSON, however many attempts it takes."""


class Vendor(ABC):
    """A vendor's protocol. It holds no state: connections, order and retries are the loop's."""

    name: str
    max_symbols: int | None = None
    # At most this many REST requests in this many seconds.
    rate_limit: tuple[int, float]
    # Client errors that may pass: a timeout, and a rate limit.
    passing_statuses: tuple[int, ...] = (408, 429)
    # What to check, beside the symbols or the URL, when the vendor refuses a request.
    access_hint = "the key, and what its plan includes"

    def __init__(
        self,
        stream_url: str,
        rest_url: str,
        *,
        delay_minutes: int = 0,
        rest_headers: Mapping[str, str] | None = None,
        secrets: Sequence[str] = (),
    ) -> None:
        self.stream_url = stream_url
        self.rest_url = rest_url.rstrip("/")
        self.delay_minutes = delay_minutes
        self.rest_headers = rest_headers or {}
        self._secrets = secrets

    @abstractmethod
    async def subscribe(self, socket: Socket, symbols: Sequence[str]) -> None:
        """Log in and subscribe. Bars that come before the last confirmation may be passed over."""

    @abstractmethod
    def check(self, event: Event) -> None:
        """Raise RefusedError or DisconnectedError if the event reports a failure."""

    @abstractmethod
    def finished_bar(self, event: Event) -> Row | None:
        """The finished or revised bar in the event, if it holds one."""

    @abstractmethod
    def history(self, api: Api, symbols: Sequence[str], minutes: range) -> AsyncIterator[Row]:
        """The unadjusted bars that start in `minutes`, each symbol's oldest first."""

    def is_refusal(self, status: int) -> bool:
        """Whether the same request would get this HTTP status again."""
        return 300 <= status < 500 and status not in self.passing_statuses

    def quote(self, words: object) -> str:
        """Text that came from the vendor, made fit for a log: one short line without the keys."""
        text = str(words)
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "***")
        return "".join(filter(str.isprintable, " ".join(text.split())))[:_MAX_QUOTE_LENGTH]


def read_key(*variables: str) -> str:
    """The key in the first of these environment variables that is set."""
    for variable in variables:
        if key := os.environ.get(variable, "").strip():
            if not all("!" <= character <= "~" for character in key):
                raise RiskmonError(f"{variable} holds a character that no key has; copy it again")
            return key
    raise RiskmonError(f"{variables[0]} is not set; put the vendor's key in that variable")


def batches(symbols: Sequence[str], size: int) -> list[Sequence[str]]:
    return [symbols[start : start + size] for start in range(0, len(symbols), size)]
