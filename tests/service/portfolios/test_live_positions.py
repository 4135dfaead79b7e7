"""Positions from a topic, what-if and stress: the service as a process, on a real broker."""

import asyncio
import json
import re
import subprocess
import sys
import urllib.error
import urllib.request

import pytest
from aiokafka import TopicPartition
from aiokafka.admin import RecordsToDelete

import monitor
from monitor.kafka.config import KafkaConfig
from tests.service.portfolios import support
from tests.service.portfolios.support import published
from tests.service.portfolios.test_service import reaches, shown
from tests.service.rig import eventually, rigged
from tests.support.bars import simulated, write_csv
from tests.support.kafka import ApacheKafka, admin_of, configure_topic, topic_settings
from tests.support.needs import ROOT

BARS = simulated("2025-11-17", 4, ("AAPL", "MSFT", "C", "INDEX"))
MORNING = BARS[BARS.minute <= BARS.minute.max() - 290]


def start(rig, folder, *flags):
    return support.start(rig, folder, "--positions-topic", f"{rig.group}.positions", *flags)


def send(rig, positions, key=b"desk"):
    async def produce():
        value = None if positions is None else json.dumps({"positions": positions}).encode()
        async with rig.broker.producer() as producer:
            return await producer.send_and_wait(f"{rig.group}.positions", value, key)

    return asyncio.run(produce())


def ask(service, **body):
    request = urllib.request.Request(
        f"http://127.0.0.1:{service.port}/api/what-if",
        json.dumps(body).encode(),
        {"Content-Type": "application/json"},
    )
    try:
        with urllib.request.urlopen(request, timeout=120) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as reply:
        return reply.code


def figures(message):
    horizons = [{"horizon": "realized"} | message, *message["ahead"]]
    return {
        (each["horizon"], row["level"]): (row["var"], row["es"], each["quality"])
        for each in horizons
        for row in each["levels"]
    }


def test_the_manuals_producer_a_what_if_and_stress(sqlite_rig, tmp_path):
    rig = sqlite_rig
    service = start(rig, tmp_path, "--var-limits", "desk=9000", "--scenarios", "down:INDEX=-0.07")
    service.ready()
    rig.send(MORNING)
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/positions.md").read_text(), re.S)
    assert len([line for line in example.splitlines() if line]) <= 10
    example = example.replace("127.0.0.1:9092", rig.broker.servers).replace("growth", "desk")
    example = example.replace("risk.positions", f"{rig.group}.positions")
    subprocess.run([sys.executable, "-c", example], check=True, timeout=120)
    reaches(service, 100, held=2)

    before = shown(service)["desk"]
    reply = ask(service, portfolio="desk", trades=[{"symbol": "AAPL", "quantity": -500}])
    assert shown(service)["desk"]["levels"] == before["levels"]
    send(rig, {"AAPL": 700, "MSFT": -350})
    eventually(lambda: shown(service)["desk"]["gross"] < before["gross"], "the sale")
    for end, live in (("before", before), ("after", shown(service)["desk"])):
        answered = {(f["horizon"], f["level"]): (*f[end].values(),) for f in reply["figures"]}
        assert answered == figures(live)
        assert reply["limits"][0][end]["utilisation"] == live["limits"][0]["utilisation"]
    assert len(answered) == 4 * 3

    rig.send(BARS[len(MORNING) :])
    file, scenarios = write_csv(BARS, tmp_path / "bars.csv"), {"down": {"INDEX": -0.07}}
    rows = monitor.stress({"AAPL": 700, "MSFT": -350}, file, scenarios=scenarios)
    expected = rows[rows["symbol"] == ""].set_index("scenario")["pnl"].to_dict()
    assert len(expected) == 4

    def has_stress(message):
        return {each["scenario"]: each["pnl"] for each in message.get("stress", ())} == expected

    published(rig, lambda messages: any(map(has_stress, messages)))
    assert service.metric("portfolio_stress_pnl", scenario="down") == expected["down"]
    parts = service.metric("portfolio_stress_contribution", scenario="down")
    assert parts == pytest.approx(expected["down"])
    service.stop()


@pytest.mark.slow
def test_a_bad_message_then_compaction_and_a_restart_lose_no_portfolio(
    apache_broker, postgres_rig, tmp_path
):
    rig, topic = postgres_rig, f"{postgres_rig.group}.positions"
    flags = "--var-limits", "desk=1e9,other=1e9"
    service = start(rig, tmp_path, *flags).ready()
    rig.send(MORNING)
    send(rig, {"AAPL": 5, "C": 1})
    send(rig, {"MSFT": 1}, b"other")
    reaches(service, 100, held=2)
    bad = send(rig, [{"symbol": "AAPL", "quantity": "many"}])

    def assert_old_positions_stand():
        published(rig, lambda messages: any(each.get("rejection") for each in messages))
        eventually(lambda: service.metric("portfolio_positions_rejected") == 1, "the rejection")
        reaches(service, 100, held=2)
        eventually(lambda: service.metric("portfolio_limit_state", state="ok") == 1, "one limit")
        assert "no usable number" in shown(service)["desk"]["rejection"]
        assert service.metric("portfolio_limit_state", portfolio="desk", state="unknown") == 1

    assert_old_positions_stand()
    service.kill()

    async def compact():
        async with admin_of(rig.broker) as admin:
            assert await topic_settings(admin, topic) == {"cleanup.policy": "compact"}
            await configure_topic(rig.broker, topic, {"cleanup.policy": "compact,delete"})
            older = {TopicPartition(topic, bad.partition): RecordsToDelete(bad.offset)}
            await admin.delete_records(older)

    asyncio.run(compact())
    service = start(rig, tmp_path, *flags).ready()
    assert_old_positions_stand()
    send(rig, [])
    reaches(service, 100, held=0, rejection=None)
    for key in (b"desk", b"other"):
        send(rig, None, key)
    eventually(lambda: not shown(service), "both removed")
    service.stop()


@pytest.mark.slow
def test_positions_are_followed_again_after_an_outage(kafka_jars, tmp_path):
    with (
        ApacheKafka(kafka_jars, tmp_path) as kafka,
        rigged(KafkaConfig(kafka.address), "o", f"sqlite:///{tmp_path}/db", tmp_path) as rig,
    ):
        service = start(rig, tmp_path).ready()
        rig.send(MORNING)
        send(rig, {"AAPL": 5})
        reaches(service, 100, held=1)
        kafka.stop()
        service.not_ready("cannot read the topic o.positions")
        service.not_ready("lost Kafka")
        assert ask(service, portfolio="desk", trades={"AAPL": 1}) == 503
        kafka.start()
        service.ready()
        send(rig, {"AAPL": 5, "C": 1})
        reaches(service, 100, held=2)
        service.stop()
