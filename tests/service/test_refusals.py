"""Topics that would lose bars, and topics that refuse messages for good."""

import asyncio

import pytest

from monitor.errors import RiskmonError
from monitor.kafka.client import Gap
from monitor.service.gaps import report_gap
from monitor.service.metrics import Metrics
from monitor.store import Database
from monitor.tasks import race
from tests.service.rig import until
from tests.service.services import BARS, PORTFOLIOS, SERVICES, portfolio_service, symbol_service
from tests.support.kafka import configure_topic, read_topic

COMPACTED, TINY = {"cleanup.policy": "compact"}, {"max.message.bytes": "100"}


@pytest.fixture
def rig(apache_broker, sqlite_rig, monkeypatch):
    monkeypatch.setattr("monitor.service.outputs._REFUSAL_PAUSE_SECONDS", 0.5)
    monkeypatch.setattr("monitor.service.symbols.service._CHECKPOINT_SECONDS", 1)
    return sqlite_rig


@pytest.fixture
def database(rig):
    with Database(rig.store_url) as opened:
        yield opened


def count(service, name):
    return service.metrics.registry.get_sample_value(f"riskmon_{name}_total")


@pytest.mark.parametrize("build", SERVICES)
async def test_neither_service_follows_a_compacted_topic(rig, database, build):
    await configure_topic(rig.broker, rig.topics.bars, COMPACTED)
    with pytest.raises(RiskmonError, match="is compacted"):
        await asyncio.wait_for(build(rig, database).run(), 60)


@pytest.mark.slow
async def test_both_services_count_what_compaction_once_removed(rig, database, caplog):
    async def kept():
        found = await read_topic(rig.broker, topic, lambda bars: bars[-1:] == [{"last": 1}])
        return len(found)

    topic, eager = rig.topics.bars, {"segment.ms": "1", "min.cleanable.dirty.ratio": "0.01"}
    await configure_topic(rig.broker, topic, eager)
    await asyncio.to_thread(rig.send, BARS, 0)
    await asyncio.sleep(0.1)  # so that the next message ends their segment
    await asyncio.to_thread(rig.send_raw, [(b"Z", b'{"last": 1}')], 0)
    await configure_topic(rig.broker, topic, COMPACTED | eager)
    async with asyncio.timeout(120):
        while await kept() > 3:  # noqa: ASYNC110
            await asyncio.sleep(0.2)
    await configure_topic(rig.broker, topic, {"cleanup.policy": "delete"})
    monitor, portfolios = (build(rig, database) for build in SERVICES)

    def have_counted():
        counts = count(monitor, "expired_messages"), count(portfolios, "portfolio_expired_messages")
        return counts == (len(BARS) - 2,) * 2

    await race(monitor.run(), portfolios.run(), until(have_counted, "the lost bars counted"))
    assert caplog.text.count("as after compaction, so BARS ARE MISSING") == 2


async def test_a_rejection_that_is_refused_holds_up_no_bar_and_is_kept(rig, database, caplog):
    await configure_topic(rig.broker, rig.topics.rejected, COMPACTED)
    await asyncio.to_thread(rig.send_raw, [(None, b"junk")])
    monitor = symbol_service(rig, database)

    async def check():
        await until(lambda: count(monitor, "publish_errors"), "the refusal")
        await asyncio.to_thread(rig.send, BARS)
        await asyncio.to_thread(rig.assert_settles_on, BARS)
        assert not monitor.metrics.problems
        await configure_topic(rig.broker, rig.topics.rejected, {"cleanup.policy": "delete"})
        await asyncio.to_thread(rig.send_raw, [(None, b"more")])
        kept = await read_topic(rig.broker, rig.topics.rejected, lambda found: len(found) == 2)
        assert {rejection["message"] for rejection in kept} == {"junk", "more"}

    await race(monitor.run(), check())
    assert caplog.text.count(f"refuses messages for topic {rig.topics.rejected}") == 1
    assert "without a key" in caplog.text
    assert count(monitor, "broker_errors") == 0


@pytest.mark.slow
async def test_closes_that_are_refused_are_stored_and_sent_once_the_topic_is_mended(rig, database):
    await configure_topic(rig.broker, rig.topics.daily, TINY)
    await asyncio.to_thread(rig.send, BARS)
    monitor = symbol_service(rig, database)

    async def check():
        await until(lambda: sum(monitor.committed.values()) == len(BARS), "every bar stored")
        [problem] = monitor.metrics.problems.values()
        assert rig.topics.daily in problem
        assert "max.message.bytes" in problem
        await configure_topic(rig.broker, rig.topics.daily, {"cleanup.policy": "delete"})
        await asyncio.to_thread(rig.assert_settles_on, BARS)
        await until(lambda: not monitor.metrics.problems, "it ready")

    await race(monitor.run(), check())
    assert count(monitor, "broker_errors") == 0


async def test_the_portfolio_service_keeps_a_close_that_is_refused(rig, database):
    service = portfolio_service(rig, database, PORTFOLIOS)
    topic = service.settings.topic
    await configure_topic(rig.broker, topic, TINY)
    await asyncio.to_thread(rig.send, BARS)

    async def check():
        await until(lambda: count(service, "portfolio_closes"), "the close stored")
        assert topic in "".join(service.metrics.problems.values())
        assert sum(service.finished.values()) < len(BARS)
        await configure_topic(rig.broker, topic, {"cleanup.policy": "delete"})
        await read_topic(rig.broker, topic, lambda found: any("revision" in m for m in found))
        await until(lambda: sum(service.finished.values()) == len(BARS), "it finished")

    await race(service.run(), check())
    assert count(service, "portfolio_broker_errors") == 0


@pytest.mark.parametrize(
    ("earliest", "causes"),
    [(0, ["compaction"]), (140, ["expired"]), (110, ["100 to 109 expired", "30 of offsets"])],
)
def test_a_gap_is_counted_whole_and_put_down_to_its_causes(earliest, causes, caplog):
    metrics = Metrics()
    report_gap(Gap(partition=0, start=100, stop=200, missing=40), earliest, metrics)
    assert metrics.registry.get_sample_value("riskmon_expired_messages_total") == 40
    for message, cause in zip(caplog.messages, causes, strict=True):
        assert cause in message
        assert "BARS ARE MISSING" in message
