"""Checkpoints in slices and estimates in parts: what each holds, and what goes on between."""

import asyncio
from functools import partial

import pytest

from monitor.kafka.client import RecordBatch
from monitor.kafka.config import KafkaConfig
from monitor.kafka.publisher import keyed_bars
from monitor.market.calendars import Calendars
from monitor.service.metrics import Metrics
from monitor.service.symbols import checkpoints
from monitor.service.symbols import service as serving
from monitor.service.symbols.processor import SymbolProcessor
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import Database, FencedError, Store, StoreUnavailableError, leases
from monitor.tasks import race
from tests.service.rig import eventually
from tests.service.services import symbol_service
from tests.support.bars import CALENDARS, simulated
from tests.support.stepped import DEFAULTS, expected, stored

BARS = simulated(count=3, symbols=tuple("ABCD"))
DAY = 4 * 390
TOPIC = [*keyed_bars(BARS)]
TOPIC.insert(DAY + 7, (None, b"junk"))


@pytest.fixture(autouse=True)
def one_symbol_a_slice(monkeypatch):
    monkeypatch.setattr(checkpoints, "_SYMBOLS_AT_ONCE", 1)
    monkeypatch.setattr(checkpoints, "_SLICE_SECONDS", 0)
    monkeypatch.setattr(checkpoints, "_PART_SECONDS", 0)


@pytest.fixture
def store(store_url):
    with Database(store_url) as database:
        yield Store(database, DEFAULTS, CALENDARS)


def start(store):
    lease = leases.acquire(store.database, "bars", [0])
    lease.offsets[0] = lease.offsets[0] or 0
    processor = SymbolProcessor(SymbolSettings(broker=KafkaConfig("")), store, Metrics(), lease)
    processor.resume(1)
    return processor


def read_up_to(processor, end):
    first = processor.lease.offsets[0]
    keys, values = map(list, zip(*TOPIC[first:end], strict=True))
    processor.ingest({0: RecordBatch(0.0, list(range(first, end)), keys, values)})


def save(processor):
    while (safe := processor.save_slice()) is None:
        pass
    return safe


@pytest.mark.parametrize("slices", range(1, 6))
def test_a_crash_after_any_slice_loses_no_bar_and_rejects_a_message_once(store, slices):
    processor = start(store)
    read_up_to(processor, DAY)
    assert save(processor) == {0: DAY}
    read_up_to(processor, 2 * DAY + 1)
    for number in range(1, slices + 1):
        assert processor.save_slice() == ({0: 2 * DAY + 1} if number == 4 else None)
        read_up_to(processor, 2 * DAY + 1 + 100 * number)

    successor = start(store)
    assert successor.lease.offsets == {0: 2 * DAY + 1 if slices >= 4 else DAY}
    read_up_to(successor, len(TOPIC))
    assert save(successor) == {0: len(TOPIC)}
    assert stored(store.database) == expected(BARS)
    kinds = [message.kind for message in store.unsent([0], 1, 1000).values()]
    assert (kinds.count("rejected"), kinds.count("daily")) == (1, 12)


def test_no_part_is_stored_after_one_that_failed(store, monkeypatch):
    monkeypatch.setattr(checkpoints, "_SLICE_SECONDS", 1000)
    processor, write = start(store), store.write

    def failing(changes, *rest):
        if changes[0].state.symbol == "C":
            raise StoreUnavailableError("the disk is full")
        write(changes, *rest)

    monkeypatch.setattr(store, "write", failing)
    read_up_to(processor, DAY)
    with pytest.raises(StoreUnavailableError):
        processor.save_slice()
    with pytest.raises(FencedError):
        processor.save_slice()
    assert set(store.states("ABCD")) == {"A", "B"}
    assert start(store).lease.offsets == {0: 0}


def test_a_symbol_gets_its_live_estimate_as_soon_as_its_own_slice_is_stored(store):
    processor = start(store)
    read_up_to(processor, DAY)
    keys = []
    for _ in range(4):
        processor.save_slice()
        keys.append([key for key, _ in processor.live()])
    assert keys == [[b"A"], [b"B"], [b"C"], [b"D"]]


async def test_another_calendar_gets_live_estimates_during_a_close(sqlite_rig, monkeypatch):
    rig, calendars = sqlite_rig, Calendars(by_symbol={"COIN": "24/7"})
    coin = simulated(count=1, symbols=["COIN"], calendar=calendars.named("24/7"))[:100]
    closing = simulated(count=1, symbols=[f"S{number}" for number in range(40)])
    settings = SymbolSettings(
        broker=rig.broker, topics=rig.topics, group=rig.group, calendars=calendars
    )
    save_slice, left = SymbolProcessor.save_slice, []

    def watched(processor):
        coins = processor.engine.trackers.get("COIN")
        if not (coins and coins.live) and (processor.engine.unsettled or coins):
            left.append(processor.engine.unsettled)
            rig.send(coin)  # again and again, which gives its fetch the time
        return save_slice(processor)

    monkeypatch.setattr(SymbolProcessor, "save_slice", watched)
    await asyncio.to_thread(rig.send, closing)
    with Database(rig.store_url) as database:
        service = SymbolService(settings, Store(database, DEFAULTS, calendars))
        closed = asyncio.to_thread(rig.read, "daily", lambda closes: len(closes) == 40)
        await race(service.run(), closed)
    assert min(left) > 1


async def test_every_part_of_the_live_estimates_is_sent_and_counted(sqlite_rig, monkeypatch):
    monkeypatch.setattr(serving, "_ESTIMATES_AT_ONCE", 3)
    rig, names = sqlite_rig, [f"S{number}" for number in range(8)]
    await asyncio.to_thread(rig.send, simulated(count=1, symbols=names)[: 8 * 100])

    def check():
        sent = rig.read("live", lambda all_: sum(m["elapsed"] == 100 for m in all_) >= 8)
        assert sorted(m["symbol"] for m in sent if m["elapsed"] == 100) == names
        count = partial(service.metrics.registry.get_sample_value, "riskmon_live_estimates_total")
        eventually(lambda: count() == len(sent), "each estimate counted")

    with Database(rig.store_url) as database:
        service = symbol_service(rig, database)
        await race(service.run(), asyncio.to_thread(check))
