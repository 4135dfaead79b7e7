"""Recorded bars to Kafka, at the market's pace or faster."""

import asyncio
import runpy
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from datetime import date, timedelta
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import OUTAGES
from monitor.kafka.publisher import Keyed, Publisher, keyed_bars
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar, Calendars
from monitor.market.periods import ALL_TIME, Period

_BATCH_ROWS = 1000  # holds the event loop for about 10 ms


class Source(Protocol):
    """Bars in time order, one per symbol and minute."""

    @property
    def rows(self) -> int: ...

    @property
    def last_minute(self) -> Mapping[str, int]:
        """The start of each symbol's final bar."""

    def chunks(self) -> Iterator[Bars]:
        """All bars, from the first at each call."""


async def replay(
    source: Source,
    broker: KafkaConfig,
    topic: str,
    calendars: Calendars,
    *,
    speed: float | None,
    period: Period = ALL_TIME,
    progress: Callable[[int], None] = lambda _: None,
) -> int:
    """Send the bars of the sessions in `period`; return their number once Kafka has them all.

    `speed` is a multiple of real time, None for no pauses. Each symbol's final bar is marked
    `last`. `progress` gets how many more rows were sent or passed over: `source.rows` in all.
    """
    last_minute = source.last_minute
    if period != ALL_TIME:
        last_minute = await _last_minutes(source, calendars, period)
    if not last_minute:
        raise RiskmonError("no bar lies between --from and --to; widen the period")

    await broker.ensure_topics([topic])
    pacer, loop = _Pacer(calendars, speed), asyncio.get_running_loop()
    async with Publisher(broker) as publisher:

        async def send(messages: Iterable[Keyed], in_flight: int = 0) -> None:
            try:
                await publisher.publish(topic, messages, in_flight)
            except OUTAGES as error:
                raise RiskmonError(
                    f"Kafka at {broker.servers} stopped taking bars after "
                    f"{publisher.acknowledged:,} ({type(error).__name__}); check the broker and "
                    "replay again, as a repeated bar changes nothing"
                ) from None

        async for chunk in _chunks(source):
            bars = _within(chunk, calendars, period)
            progress(len(chunk) - len(bars))
            for due, batch in pacer.schedule(bars):
                if due > loop.time():
                    await send([])
                await asyncio.sleep(due - loop.time())
                await send(keyed_bars(batch, last_minute), in_flight=_BATCH_ROWS)
                progress(len(batch))
        await send([])
    return publisher.acknowledged


class _Pacer:
    """A clock that runs in trading hours only, `speed` times as fast as the market's."""

    def __init__(self, calendars: Calendars, speed: float | None) -> None:
        self._calendars = calendars
        self._speed = speed
        self._due = asyncio.get_running_loop().time()
        self._minute: int | None = None

    def schedule(self, bars: Bars) -> Iterator[tuple[float, Bars]]:
        """The bars in small batches, each with the event loop's time at which it is due."""
        if self._speed is None:
            yield from self._batches(bars)
            return
        trading = np.zeros(len(bars), dtype=np.bool_)
        markets = []
        for calendar, rows in _by_calendar(bars, self._calendars):
            trading[rows] = calendar.locate(bars.minute[rows])[1] >= 0
            markets.append(calendar)
        start = 0
        for minute in np.unique(bars.minute[trading]).tolist():
            stop = int(bars.minute.searchsorted(minute))
            yield from self._batches(bars[start:stop])
            if self._minute is not None:
                self._due += _trading_gap(self._minute, minute, markets) * 60 / self._speed
            start, self._minute = stop, minute
        yield from self._batches(bars[start:])

    def _batches(self, bars: Bars) -> Iterator[tuple[float, Bars]]:
        for start in range(0, len(bars), _BATCH_ROWS):
            yield self._due, bars[start : start + _BATCH_ROWS]


def _trading_gap(earlier: int, later: int, markets: list[Calendar]) -> int:
    """The minutes between two bars if a market traded throughout; a closed spell counts as one."""
    gap = later - earlier
    if gap > 1:
        for calendar in markets:
            session, slot = calendar.locate(np.array([earlier, later]))
            if session[0] == session[1] and slot[0] >= 0 and slot[1] - slot[0] == gap:
                return gap
    return min(gap, 1)


async def _chunks(source: Source) -> AsyncIterator[Bars]:
    chunks = source.chunks()
    while (chunk := await asyncio.to_thread(next, chunks, None)) is not None:
        yield chunk


async def _last_minutes(source: Source, calendars: Calendars, period: Period) -> dict[str, int]:
    last_minute: dict[str, int] = {}
    async for chunk in _chunks(source):
        bars = _within(chunk, calendars, period)
        codes, rows = np.unique(bars.code[::-1], return_index=True)
        symbols = (bars.symbols[code] for code in codes)
        last_minute.update(zip(symbols, bars.minute[::-1][rows].tolist(), strict=True))
    return last_minute


def _within(bars: Bars, calendars: Calendars, period: Period) -> Bars:
    if period == ALL_TIME:
        return bars
    kept = np.zeros(len(bars), dtype=np.bool_)
    for calendar, rows in _by_calendar(bars, calendars):
        start, end = _span(calendar, *period)
        kept |= rows & (bars.minute >= start) & (bars.minute < end)
    return bars[kept]


def _span(calendar: Calendar, first: date, last: date) -> tuple[float, float]:
    """The minutes of the sessions from `first` to `last`. Closed hours go to the nearer session."""

    def boundary(sessions_before: int) -> float:
        if not 0 < sessions_before < len(calendar.sessions):
            return np.inf if sessions_before else -np.inf
        before, after = calendar.sessions[sessions_before - 1 : sessions_before + 1]
        return (before.close + after.open) / 2

    before_first = calendar.index_of(first - timedelta(days=1)) + 1 if first > date.min else 0
    return boundary(before_first), boundary(calendar.index_of(last) + 1)


def _by_calendar(bars: Bars, calendars: Calendars) -> Iterator[tuple[Calendar, NDArray[np.bool_]]]:
    names = np.array([calendars.name_for(symbol) for symbol in bars.symbols])
    for name in np.unique(names).tolist():
        yield calendars.named(name), (names == name)[bars.code]


if __name__ == "__main__":
    # By name, as producers do not import the command line.
    sys.argv.insert(1, "replay")
    runpy.run_module("monitor", run_name="__main__")
