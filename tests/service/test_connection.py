"""What either service asks of the cluster as it starts and follows."""

import asyncio
import dataclasses

import pytest
from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.metadata import MetadataRequest

from monitor.store import Database
from monitor.tasks import race
from tests.service.services import SERVICES


@pytest.fixture(params=SERVICES)
def build(request, apache_broker, sqlite_rig, monkeypatch):
    monkeypatch.setattr("monitor.service.runner._PROBE_SECONDS", 0.1)
    with Database(sqlite_rig.store_url) as database:
        yield lambda broker: request.param(sqlite_rig, database, broker=broker)


async def run_until_probed(service):
    async def probed():
        while service.metrics.problems or not service.metrics.lag.collect()[0].samples:  # noqa: ASYNC110
            await asyncio.sleep(0.05)

    await asyncio.wait_for(race(service.run(), probed()), 120)


async def test_silent_bootstrap_servers_hold_up_no_start(build, broker, silent):
    servers = ",".join([silent] * 30 + [broker.servers])
    await run_until_probed(build(dataclasses.replace(broker, servers=servers)))


async def test_nothing_asks_for_the_whole_clusters_topics(build, broker, prefix, monkeypatch):
    send, asked = AIOKafkaConnection.send, []

    def watched(connection, request, **options):
        if isinstance(request, MetadataRequest):
            asked.append(request._topics)
        return send(connection, request, **options)

    monkeypatch.setattr(AIOKafkaConnection, "send", watched)
    await run_until_probed(build(broker))
    assert [f"{prefix}.bars"] in asked
    assert None not in asked
