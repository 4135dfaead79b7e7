"""A broker with ACLs, on which the user may do little, as on managed Kafka."""

import asyncio
import dataclasses

import pytest
from aiokafka.protocol.admin import CreateAclsRequest, DescribeAclsRequest

from monitor.errors import RiskmonError
from monitor.kafka.bootstrap import first_to_answer
from monitor.kafka.config import KafkaConfig
from monitor.service.symbols.settings import Topics
from monitor.store import Database
from monitor.tasks import race
from tests.service.portfolios import support
from tests.service.rig import rigged, until
from tests.service.services import BARS, PORTFOLIOS, SERVICES, symbol_service
from tests.support.kafka import ApacheKafka

pytestmark = pytest.mark.slow

RESULTS = [*(kind for kind in vars(Topics()) if kind != "bars"), "portfolios"]
OPTIONAL = ["ahead", "rejected"]
# Kafka's codes.
TOPIC, GROUP, LITERAL, PREFIXED, ALLOW = 2, 3, 3, 4, 3
READ, WRITE, DESCRIBE = 3, 4, 8


@pytest.fixture(scope="module")
def kafka(kafka_jars, tmp_path_factory):
    login = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_desk="desk";'
    properties = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.login.plain.sasl.jaas.config": login,
    }
    folder = tmp_path_factory.mktemp("rights")
    with ApacheKafka(kafka_jars, folder, {"LOGIN": "SASL_PLAINTEXT"}, properties) as running:
        yield running


class Managed:
    """`rig` has every right, and the services run as the user `desk`."""

    def __init__(self, kafka, rig, database):
        self.rig, self._database = rig, database
        login = {"sasl_mechanism": "PLAIN", "username": "desk", "password": "desk"}
        self._user = dataclasses.replace(rig.broker, servers=kafka.addresses["LOGIN"], **login)

    def service(self, build):
        return build(self.rig, self._database, broker=self._user)

    async def create(self, *kinds):
        topics = [f"{self.rig.group}.{kind}" for kind in kinds]
        await self.rig.broker.ensure_topics(topics)
        async with self.rig.broker.producer() as producer:
            await producer.partitions_for(topics[-1])  # by now the broker knows of them

    async def grant(self, operation, *kinds):
        for kind in kinds:
            await self._allow(TOPIC, f"{self.rig.group}.{kind}", LITERAL, operation)

    async def grant_groups(self):
        await self._allow(GROUP, self.rig.group, PREFIXED, READ)

    async def provide(self, results):
        """The least that the services need, with these topics of results."""
        await self.create("bars", *results)
        await self.grant_groups()
        await self.grant(WRITE, *results)
        await self.grant(READ, "bars")

    async def _allow(self, kind, name, pattern, operation):
        rule = kind, name, pattern, "User:desk", "*", operation, ALLOW
        options = self.rig.broker.client_options()
        async with asyncio.timeout(60), first_to_answer(options) as (connection, _):
            await connection.send(CreateAclsRequest(*rule))
            while not (await connection.send(DescribeAclsRequest(*rule))).resources:  # noqa: ASYNC110
                await asyncio.sleep(0.02)  # until the broker has it from the controller


@pytest.fixture
def managed(kafka, prefix, tmp_path, monkeypatch):
    monkeypatch.setattr("monitor.service.outputs._REFUSAL_PAUSE_SECONDS", 0.5)
    monkeypatch.setattr("monitor.service.symbols.service._CHECKPOINT_SECONDS", 1)
    url = f"sqlite:///{tmp_path}/risk.db"
    with (
        rigged(KafkaConfig(kafka.address), prefix, url, tmp_path) as rig,
        Database(url) as database,
    ):
        yield Managed(kafka, rig, database)


async def refusal_of(service):
    with pytest.raises(RiskmonError) as refused:
        await asyncio.wait_for(service.run(), 60)
    return str(refused.value)


async def test_read_and_write_on_existing_topics_are_enough(managed, caplog):
    rig, (monitor, portfolios) = managed.rig, map(managed.service, SERVICES)
    await managed.provide(RESULTS)

    def check():
        rig.send(BARS)
        rig.assert_settles_on(BARS)
        support.assert_settles_on(rig, PORTFOLIOS, BARS)
        assert monitor.metrics.problems == portfolios.metrics.problems == {}

    await race(monitor.run(), portfolios.run(), asyncio.to_thread(check))
    assert "the right DescribeConfigs" in caplog.text


@pytest.mark.parametrize("build", SERVICES)
async def test_each_right_that_a_start_lacks_is_named_in_turn(managed, build):
    bars = managed.rig.topics.bars
    assert "denies this user the topic" in await refusal_of(managed.service(build))
    await managed.grant(WRITE, *RESULTS)
    await managed.grant(DESCRIBE, "bars")
    refusal = await refusal_of(managed.service(build))
    assert "grant it Create" in refusal
    assert bars in refusal
    await managed.create("bars", *RESULTS)
    assert "grant it Read on that group" in await refusal_of(managed.service(build))
    await managed.grant_groups()
    assert f"{bars}; grant it Read on that topic" in await refusal_of(managed.service(build))


async def test_closes_wait_for_the_right_to_write_them(managed):
    rig, monitor = managed.rig, managed.service(symbol_service)
    await managed.create("daily")
    await managed.grant(DESCRIBE, "daily")
    await managed.provide([kind for kind in RESULTS if kind != "daily"])

    async def check():
        await asyncio.to_thread(rig.send, BARS)
        await until(lambda: sum(monitor.committed.values()) == len(BARS), "every bar stored")
        [problem] = monitor.metrics.problems.values()
        assert rig.topics.daily in problem
        assert "grant this user Write" in problem
        await managed.grant(WRITE, "daily")
        await asyncio.to_thread(rig.assert_settles_on, BARS)

    await race(monitor.run(), check())


@pytest.mark.parametrize(("may_write", "cure"), [(False, "denies"), (True, "grant it Create")])
async def test_optional_topics_can_come_later_and_miss_nothing(managed, may_write, cure, caplog):
    rig, monitor = managed.rig, managed.service(symbol_service)
    await managed.grant(WRITE, *OPTIONAL * may_write)
    await managed.provide([kind for kind in RESULTS if kind not in OPTIONAL])

    async def check():
        await asyncio.to_thread(rig.send_raw, [(b"A", b"junk")])
        await asyncio.to_thread(rig.send, BARS)
        await asyncio.to_thread(rig.read, "daily", lambda closes: len(closes) == 2)
        await until(lambda: sum(monitor.committed.values()) == len(BARS) + 1, "every bar stored")
        assert not monitor.metrics.problems
        await managed.provide(OPTIONAL)
        await asyncio.to_thread(rig.assert_settles_on, BARS)
        await asyncio.to_thread(rig.read, "rejected", len)

    await race(monitor.run(), check())
    assert sum(cure in line for line in caplog.messages) == len(OPTIONAL)
    assert monitor.metrics.registry.get_sample_value("riskmon_broker_errors_total") == 0
