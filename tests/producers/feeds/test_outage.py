"""Kafka goes down under a running feed."""

import asyncio

import pytest

from monitor.kafka.config import KafkaConfig
from producers.feeds.vendor import Cause
from tests.producers.feeds.running import OPEN, TEN, fill, last_versions
from tests.producers.feeds.servers import flat
from tests.support.kafka import ApacheKafka, read_topic

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("vendor", ["alpaca"])]


@pytest.fixture
def kafka(kafka_jars, tmp_path):
    with ApacheKafka(kafka_jars, tmp_path) as kafka:
        yield kafka


@pytest.fixture
def broker(kafka):
    return KafkaConfig(kafka.address)


@pytest.mark.parametrize("idempotence", [True, False])
async def test_an_outage_that_fills_the_buffer_loses_nothing(
    server, start, kafka, prefix, idempotence, caplog
):
    broker = KafkaConfig(kafka.address, idempotence=idempotence)
    fill(server, ["AAPL"], range(OPEN, TEN))
    feed = start(broker, buffer_bars=50, backoff_seconds=0.1)
    await feed.until_live()
    await feed.until(lambda: feed.feed.buffered_bars == 0)

    kafka.stop()
    server.set_minute(TEN + 200)
    await feed.stream("AAPL", TEN, flat(100))
    await feed.stream("AAPL", TEN, flat(100.5), revised=True)
    for minute in range(TEN + 1, TEN + 50):
        await server.publish("AAPL", minute, flat(minute - OPEN))
    await feed.until(lambda: feed.status.reconnects[Cause.BUFFER_FULL])
    fill(server, ["AAPL"], range(TEN + 50, TEN + 200))
    await feed.until(lambda: not feed.status.kafka_connected)
    await asyncio.sleep(25)  # longer than the producer's own patience
    assert feed.feed.buffered_bars == 50
    assert caplog.text.count("Kafka is not taking bars") == 1

    await asyncio.to_thread(kafka.start)
    await feed.until_live(connection=2)
    await feed.stop()
    final = ("AAPL", TEN + 199)
    messages = await read_topic(broker, f"{prefix}.bars", lambda m: final in last_versions(m))
    assert last_versions(messages) == server.book
