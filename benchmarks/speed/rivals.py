"""What two simpler consumers make of the same topic, in messages a second."""

import logging
import time
from datetime import datetime, timedelta
from pathlib import Path

import msgspec
from aiokafka import AIOKafkaConsumer
from quixstreams import Application
from quixstreams.dataframe.windows import Mean

from monitor.kafka.codec import BarMessage
from monitor.kafka.config import KafkaConfig


async def bare_loop(broker: KafkaConfig, topic: str, count: int) -> float:
    """aiokafka and msgspec, decoding each message and doing nothing with it."""
    decode, seen, start = msgspec.json.Decoder(BarMessage).decode, 0, 0.0
    options = broker.client_options() | {"auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(topic, **options) as consumer:
        while seen < count:
            batches = await consumer.getmany(timeout_ms=1000, max_records=30_000)
            start = start or time.perf_counter()
            for records in batches.values():
                for record in records:
                    decode(record.value)
                seen += len(records)
        return seen / (time.perf_counter() - start)


def quix_moving_average(broker: KafkaConfig, topic: str, count: int, folder: Path) -> float:
    """Each symbol's mean close over a sliding 30 minutes, published nowhere."""
    logging.getLogger("quixstreams").setLevel(logging.ERROR)
    app = Application(
        broker_address=broker.servers,
        consumer_group=f"{topic}.quix",
        auto_offset_reset="earliest",
        state_dir=folder / "quix",
        use_changelog_topics=False,
        loglevel=None,
    )

    def bar_start(value: dict, *_: object) -> int:
        return int(datetime.fromisoformat(value["ts"]).timestamp() * 1000)

    times: list[float] = []
    bars = app.dataframe(app.topic(topic, timestamp_extractor=bar_start))
    averages = bars.sliding_window(timedelta(minutes=30)).agg(mean=Mean("close")).current()
    averages.update(lambda _: times.append(time.perf_counter()))
    app.run(count=count, collect=False)
    return len(times) / (times[-1] - times[0])
