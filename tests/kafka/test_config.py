import asyncio
import dataclasses

import pytest
from aiokafka import AIOKafkaConsumer

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import BrokerUnreachableError
from monitor.kafka.internals import stop_client
from tests.support.kafka import ApacheKafka, admin_of, configure_topic, topic_settings
from tests.support.needs import free_port


async def test_an_unreachable_broker_is_named_with_the_cause():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(BrokerUnreachableError, match=f"{address} .ConnectionRefusedError"):
        await KafkaConfig(address).ensure_topics(["bars"])


async def test_silent_bootstrap_servers_hold_up_no_start(broker, silent, prefix):
    servers = ",".join([silent] * 8 + [f"127.0.0.1:{free_port()}", broker.servers])
    mixed = dataclasses.replace(broker, servers=servers)
    for _ in range(3):
        await mixed.ensure_topics([prefix])
        async with mixed.producer() as producer:
            assert await producer.send_and_wait(prefix, b"delivered")


async def test_each_server_that_fails_is_named_with_its_own_cause(silent, monkeypatch):
    monkeypatch.setattr("monitor.kafka.bootstrap._CONNECT_TIMEOUT_SECONDS", 0.5)
    closed = f"127.0.0.1:{free_port()}"
    with pytest.raises(BrokerUnreachableError) as failure:
        await KafkaConfig(f"{silent},{closed}").ensure_topics(["bars"])
    assert f"{silent} (TimeoutError)" in str(failure.value)
    assert f"{closed} (ConnectionRefusedError)" in str(failure.value)


async def test_a_new_topic_does_not_inherit_the_brokers_cleanup_policy(apache_broker, prefix):
    await apache_broker.ensure_topics([prefix])
    async with apache_broker.producer() as producer:
        await producer.partitions_for(prefix)  # by now the broker knows of it
    async with admin_of(apache_broker) as admin:
        assert await topic_settings(admin, prefix) == {"cleanup.policy": "delete"}


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
async def test_only_the_topic_of_bars_may_not_be_compacted(apache_broker, prefix, policy):
    await configure_topic(apache_broker, prefix, {"cleanup.policy": policy})
    with pytest.raises(RiskmonError, match=f"{prefix} is compacted.*cleanup.policy=delete"):
        await apache_broker.ensure_topics([prefix, f"{prefix}.results"])
    await apache_broker.ensure_topics([f"{prefix}.bars", prefix])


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
