"""A store and a stream of many symbols, made by copying a few simulated ones."""

import asyncio
from collections import deque
from collections.abc import Iterator

import sqlalchemy as sa
from aiokafka import AIOKafkaProducer

from monitor.engine.symbols.engine import Limits
from monitor.kafka import codec
from monitor.store import Database, schema
from producers.simulator import SimulatedMarket
from tests.support.bars import sessions
from tests.support.stepped import SteppedEngine

ORIGINALS = [f"S{number:02}" for number in range(50)]
HISTORY = 1260
RECENT_ROWS = 5
DAYS = sessions("2020-09-01", HISTORY + 2)
SIMULATOR = SimulatedMarket(DAYS, ORIGINALS)


def fill_store(url: str, symbols: int, minutes_today: int) -> None:
    """Five years of history for each symbol, and an open session.

    A close reads the packed history, which is copied whole. Of the result rows, which it only
    adds to, the last few sessions are copied.
    """
    with Database(url) as database:
        stepped = SteppedEngine(database, limits=Limits(keep_sessions=6))
        for session in DAYS[:HISTORY]:
            stepped.engine.ingest(SIMULATOR.session_bars(session), now=2e9)
        today = SIMULATOR.session_bars(DAYS[HISTORY])[: minutes_today * len(ORIGINALS)]
        stepped.engine.ingest(today, now=2e9)
        changes, recent = stepped.engine.flush(), DAYS[HISTORY - RECENT_ROWS].day
        for change in changes:
            change.daily = [each for each in change.daily if each.session >= recent]
            change.forecasts = [each for each in change.forecasts if each.session >= recent]
        stepped.store.write(changes, [], lease=None)

        tables = schema.symbols, schema.history, schema.session_bars
        for table in (*tables, schema.daily_revisions, schema.forecast_revisions):
            for copy in range(1, symbols // len(ORIGINALS)):
                columns = (f"{copy:04}" + c if c.name == "symbol" else c for c in table.c)
                rows = sa.select(*columns).where(table.c.symbol.in_(ORIGINALS))
                with database.writing() as connection:
                    connection.execute(table.insert().from_select(table.c, rows))


def minutes(symbols: int, start: int) -> Iterator[list[tuple[bytes, bytes]]]:
    """Each minute's keys and messages, from the open session's `start` to the next day's end."""
    prefixes = [b"%04d" % copy if copy else b"" for copy in range(symbols // len(ORIGINALS))]
    for session, first in zip(DAYS[HISTORY:], (start, 0), strict=True):
        bars = SIMULATOR.session_bars(session)
        for slot in range(first, session.minutes):
            originals = codec.to_messages(bars[slot * len(ORIGINALS) : (slot + 1) * len(ORIGINALS)])
            encoded = [(message.symbol.encode(), codec.encode(message)) for message in originals]
            yield [
                (prefix + key, value.replace(key, prefix + key, 1))
                for prefix in prefixes
                for key, value in encoded
            ]


async def send(producer: AIOKafkaProducer, topic: str, minute: list[tuple[bytes, bytes]]) -> None:
    deliveries: deque[asyncio.Future] = deque()
    for key, value in minute:
        deliveries.append(await producer.send(topic, value, key))
        if len(deliveries) % 2000 == 0:
            await asyncio.sleep(0)
    for delivery in deliveries:
        await delivery
