"""Three Kafka nodes with replication 3, which lose one node and then another."""

import asyncio
import dataclasses
import json

import pytest

from monitor.errors import RiskmonError
from monitor.kafka.codec import to_messages
from monitor.kafka.config import KafkaConfig
from monitor.tasks import cancel
from tests.producers.feeds.running import CLOSE, OPEN, RunningFeed, last_versions
from tests.producers.feeds.servers import KEYS, SERVERS
from tests.service.portfolios import support
from tests.service.rig import eventually, rigged
from tests.support.bars import simulated
from tests.support.kafka import admin_of, replicated_cluster
from tests.support.portfolios import portfolio, write_positions

pytestmark = pytest.mark.slow

SYMBOLS = list("ABCDEFGHIJKL")
BARS = simulated("2020-10-30", 2, SYMBOLS)  # a Friday of history, and the Monday to play
BOOK = last_versions(
    {name: getattr(bar, name) for name in bar.__struct_fields__} for bar in to_messages(BARS)
)
PORTFOLIOS = [portfolio(A=100, B=-40, C=70, D=90, E=20, F=-5)]


@pytest.fixture(scope="module")
def nodes(kafka_jars, tmp_path_factory):
    with replicated_cluster(kafka_jars, tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture
async def cluster(nodes):
    cluster = KafkaConfig(",".join(node.address for node in nodes.values()))
    async with asyncio.timeout(120), admin_of(cluster) as admin:
        while len((await admin.describe_cluster())["brokers"]) < len(nodes):  # noqa: ASYNC110
            await asyncio.sleep(0.2)
    return cluster


async def partitions_of(cluster, topics, in_sync):
    """The topics' partitions, once each has so many replicas in sync."""
    async with asyncio.timeout(120), admin_of(cluster) as admin:
        while True:
            described = await admin.describe_topics(topics)
            found = [partition for topic in described for partition in topic["partitions"]]
            if found and all(len(partition["isr"]) == in_sync for partition in found):
                return found
            await asyncio.sleep(0.2)


async def test_no_topic_is_left_at_one_replica_without_a_word(cluster, caplog):
    await cluster.ensure_topics(["usual"])
    assert len(await partitions_of(cluster, ["usual"], in_sync=3)) == cluster.partitions
    assert "one replica" not in caplog.text

    await dataclasses.replace(cluster, replication=1).ensure_topics(["single"])
    await partitions_of(cluster, ["single"], in_sync=1)
    assert caplog.text.count("topic single has one replica on a cluster of 3") == 1
    async with cluster.producer() as producer:
        await producer.partitions_for("single")
    await cluster.ensure_topics(["single"])
    assert caplog.text.count("topic single has one replica on a cluster of 3") == 2

    with pytest.raises(RiskmonError, match=r"InvalidReplicationFactor.*--replication"):
        await dataclasses.replace(cluster, replication=4).ensure_topics(["too-many"])


@pytest.fixture
def rig(cluster, postgres, tmp_path):
    with rigged(cluster, "desk", postgres.new_database(), tmp_path) as built:
        yield built


@pytest.fixture
async def vendor(monkeypatch):
    for variable, key in KEYS.items():
        monkeypatch.setenv(variable, key)
    async with SERVERS["alpaca"]() as server:
        server.book = {key: values for key, values in BOOK.items() if key[1] < OPEN}
        server.set_minute(OPEN)
        yield server


async def trade(vendor, minutes):
    for minute in minutes:
        vendor.set_minute(minute + 1)
        for symbol in SYMBOLS:
            await vendor.publish(symbol, minute, BOOK[symbol, minute])
        await asyncio.sleep(0.05)


async def all_reach(elapsed, workers, portfolios):
    def live(service, name):
        status, body = service.get(f"/api/{name}")
        return [row["elapsed"] for row in json.loads(body)[name]] if status == 200 else []

    def have_reached():
        shares = [live(worker, "symbols") for worker in workers]
        found = [*shares[0], *shares[1], *live(portfolios, "portfolios")]
        return all(shares) and found == [elapsed] * (len(SYMBOLS) + len(PORTFOLIOS))

    await asyncio.to_thread(eventually, have_reached, f"every figure at minute {elapsed}")


async def test_a_day_outlasts_the_leader_and_then_the_coordinator(nodes, rig, vendor, tmp_path):
    write_positions(PORTFOLIOS, tmp_path / "positions.csv")
    workers, portfolios = [rig.start(), rig.start()], support.start(rig, tmp_path)
    topics = [*vars(rig.topics).values(), "desk.portfolios", "__consumer_offsets"]
    feed = RunningFeed(vendor, rig.broker, rig.topics.bars, SYMBOLS, history_days=1)

    async def lose(node, first, stop):
        """Kill it amid the bars. The figures must go on while it is down."""
        asyncio.get_running_loop().call_later(1, node.stop)
        await trade(vendor, range(first, stop))
        await all_reach(stop - OPEN, workers, portfolios)

    try:
        await feed.until_live()
        await trade(vendor, range(OPEN, OPEN + 30))
        await all_reach(30, workers, portfolios)
        await partitions_of(rig.broker, topics, in_sync=3)
        leader = (await partitions_of(rig.broker, [rig.topics.bars], in_sync=3))[0]["leader"]
        await lose(nodes[leader], OPEN + 30, OPEN + 200)

        await asyncio.to_thread(nodes[leader].start)
        await partitions_of(rig.broker, topics, in_sync=3)
        await trade(vendor, range(OPEN + 200, CLOSE - 40))
        async with admin_of(rig.broker) as admin:
            coordinator = await admin.find_coordinator(rig.group)
        await lose(nodes[coordinator], CLOSE - 40, CLOSE)  # the close falls in the election
        await feed.stop()
    finally:
        await cancel(feed.task)

    living = ",".join(node.address for number, node in nodes.items() if number != coordinator)
    rig.broker = KafkaConfig(living)  # for the checks' own clients
    await asyncio.to_thread(rig.assert_settles_on, BARS)
    await asyncio.to_thread(support.assert_settles_on, rig, PORTFOLIOS, BARS)
    for service in (*workers, portfolios):
        assert "BARS ARE MISSING" not in service.ready().log
        service.stop()
