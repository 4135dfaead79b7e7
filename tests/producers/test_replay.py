import asyncio
import gc
from collections import Counter
from contextlib import ExitStack
from datetime import date

import pandas as pd
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition

from monitor.demo.broker import embedded_broker
from monitor.errors import RiskmonError
from monitor.files import ReadOptions, read_bars
from monitor.kafka.codec import decode
from monitor.kafka.config import KafkaConfig
from producers import replay as module
from producers.replay import replay
from tests.files.support import CALENDARS, assert_same, market, merged, to_frame
from tests.support.kafka import read_topic


@pytest.fixture
def source(tmp_path):
    """Frames by symbol, as a source."""
    with ExitStack() as stack:

        def open_source(**frames):
            for symbol, frame in frames.items():
                frame.to_parquet(tmp_path / f"{symbol}.parquet")
            return stack.enter_context(read_bars([tmp_path], CALENDARS, ReadOptions(), print))

        yield open_source


def final_bars(messages):
    return sorted((message["symbol"], message["ts"]) for message in messages if "last" in message)


async def test_every_bar_arrives_once_in_order_under_its_symbol(broker, prefix, source):
    frames = {"KO": market(days=4), "PEP": market(days=3, seed=1)}
    steps = []
    sent = await replay(
        source(**frames), broker, prefix, CALENDARS, speed=None, progress=steps.append
    )
    assert sent == sum(steps) == 7 * 390

    records = []
    async with AIOKafkaConsumer(**broker.client_options(), auto_offset_reset="earliest") as reader:
        reader.assign([TopicPartition(prefix, number) for number in range(broker.partitions)])
        async with asyncio.timeout(30):
            while len(records) < sent:
                records.append(await reader.getone())
        assert not await reader.getmany(timeout_ms=200)
    for symbol, frame in frames.items():
        decoded = decode([record.value for record in records if record.key == symbol.encode()])
        assert_same(to_frame([decoded.bars]), frame, ["open", "close", "volume"])
        assert decoded.last.nonzero()[0].tolist() == [len(frame) - 1]


async def test_longer_bars_carry_their_interval(broker, prefix, source):
    bars = source(KO=merged(market(days=1), 5), PEP=market(days=1))
    sent = await replay(bars, broker, prefix, CALENDARS, speed=None)
    messages = await read_topic(broker, prefix, lambda found: len(found) >= sent)
    lengths = Counter((message["symbol"], message.get("minutes")) for message in messages)
    assert lengths == {("KO", 5): 78, ("PEP", None): 390}


async def test_a_period_takes_whole_sessions_and_marks_its_own_end(broker, prefix, source):
    bars = source(KO=market(days=3, extended=True), PEP=market(days=2)[:500], OLD=market(days=1))
    day, steps = date(2024, 3, 14), []
    sent = await replay(
        bars, broker, prefix, CALENDARS, speed=None, period=(day, day), progress=steps.append
    )
    messages = await read_topic(broker, prefix, lambda found: len(found) >= sent)
    assert (sent, sum(steps)) == (960 + 110, bars.rows)
    assert min(message["ts"] for message in messages) == "2024-03-14T08:00:00Z"
    assert final_bars(messages) == [("KO", "2024-03-14T23:59:00Z"), ("PEP", "2024-03-14T15:19:00Z")]


async def test_an_empty_period_is_an_error(broker, prefix, source):
    weekend = date(2024, 3, 16), date(2024, 3, 17)
    bars = source(KO=market(days=4, extended=True))
    with pytest.raises(RiskmonError, match="--from and --to"):
        await replay(bars, broker, prefix, CALENDARS, speed=None, period=weekend)


async def test_the_pace_counts_trading_minutes_alone(source):
    times = ["15 15:55", "15 15:56", "15 15:59", "15 18:00", "18 08:00", "18 09:30", "18 09:31"]
    frame = pd.DataFrame({"ts": [f"2024-03-{time}" for time in times], "close": 1.0})
    (bars,) = source(KO=frame).chunks()
    pacer = module._Pacer(CALENDARS, speed=60)
    due = [due for part in (bars[:2], bars[2:]) for due, b in pacer.schedule(part) for _ in b.code]
    assert [time - due[0] for time in due] == pytest.approx([0, 1, 4, 4, 4, 5, 6])


async def test_bars_go_out_as_they_fall_due(broker, prefix, source):
    bars = source(KO=market())
    playing = asyncio.create_task(replay(bars, broker, prefix, CALENDARS, speed=1))
    await broker.ensure_topics([prefix])
    messages = await read_topic(broker, prefix, bool)
    assert [message["ts"] for message in messages] == ["2024-03-13T13:30:00Z"]
    assert playing.cancel()
    await asyncio.wait([playing])


async def test_a_lost_broker_is_one_error(source, monkeypatch, caplog):
    monkeypatch.setattr("monitor.kafka.publisher.DELIVERY_TIMEOUT_SECONDS", 1)
    with ExitStack() as running:
        broker = KafkaConfig(running.enter_context(embedded_broker()), idempotence=False)
        with pytest.raises(RiskmonError, match="stopped taking bars"):
            await replay(
                source(KO=market(days=20)),
                broker,
                "bars",
                CALENDARS,
                speed=None,
                progress=lambda rows: rows and running.close(),
            )
    gc.collect()
    assert "never retrieved" not in caplog.text
