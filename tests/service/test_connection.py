"""What a service asks of the cluster, and tells the operator, as it starts and follows."""

import asyncio
import dataclasses
import itertools
from datetime import date

import pytest
from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.metadata import MetadataRequest

from monitor.kafka.config import KafkaConfig
from monitor.market.calendars import Calendars
from monitor.service.host import open_services
from monitor.service.symbols.settings import SymbolSettings
from monitor.serving import Listener
from monitor.store import Database
from monitor.tasks import race
from tests.service.rig import until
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


async def test_a_topic_that_is_not_known_yet_is_waited_for(build, broker, monkeypatch):
    ensure, calls = KafkaConfig.ensure_topics, itertools.count()

    async def late(*arguments, **options):
        if next(calls):
            await ensure(*arguments, **options)

    monkeypatch.setattr(KafkaConfig, "ensure_topics", late)
    service = build(broker)
    await run_until_probed(service)
    assert next(iter(service.metrics.broker_errors.collect())).samples[0].value >= 1


async def test_nothing_asks_for_the_whole_clusters_topics(build, broker, prefix, monkeypatch):
    send, asked = AIOKafkaConnection.send, []

    def watched(connection, request, **options):
        if isinstance(request, MetadataRequest):
            asked.append(request._topics)
        return send(connection, request, **options)

    # A new broker makes its first producer wait for an id, and aiokafka then asks for everything.
    async with broker.producer():
        pass
    monkeypatch.setattr(AIOKafkaConnection, "send", watched)
    await run_until_probed(build(broker))
    assert [f"{prefix}.bars"] in asked
    assert None not in asked


async def test_the_end_of_a_calendars_holidays_is_warned_of_daily(sqlite_rig, monkeypatch, caplog):
    monkeypatch.setattr("monitor.service.host._DAY_SECONDS", 0.1)
    rig, calendars = sqlite_rig, Calendars()
    monkeypatch.setattr(calendars.default, "holidays_end", date(2020, 12, 31))
    settings = SymbolSettings(
        broker=rig.broker, calendars=calendars, topics=rig.topics, group=rig.group
    )
    with open_services(rig.store_url, settings, None) as services:
        await race(
            services.serve(Listener("127.0.0.1", 0)),
            until(lambda: caplog.text.count("recorded only up to 2020-12-31") > 1, "two warnings"),
        )
