import asyncio

import pytest
from aiokafka import AIOKafkaConsumer

from monitor.kafka.config import BrokerUnreachableError, KafkaConfig, stop_client
from tests.support.kafka import ApacheKafka
from tests.support.needs import free_port


async def test_an_unreachable_broker_is_named_with_the_cause():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(BrokerUnreachableError, match=f"{address} .ConnectionRefusedError"):
        await KafkaConfig(address).ensure_topics(["bars"])


@pytest.mark.slow
async def test_clients_stopped_in_an_outage_leave_nothing_running(kafka_jars, tmp_path):
    before = asyncio.all_tasks()
    with ApacheKafka(kafka_jars, tmp_path) as kafka:
        broker = KafkaConfig(kafka.address)
        await broker.ensure_topics(["bars"])
        consumer = AIOKafkaConsumer("bars", group_id="group", **broker.client_options())
        await consumer.start()
        async with broker.producer() as producer:
            await producer.send_and_wait("bars", b"delivered")
            kafka.stop()
            undelivered = await producer.send("bars", b"too late")
            await asyncio.sleep(4)  # until the consumer has missed its coordinator
        await stop_client(consumer)
    await asyncio.sleep(1)
    assert undelivered.exception()
    assert asyncio.all_tasks() == before
