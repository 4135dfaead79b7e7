"""`riskmon feed`, as a process between a stand-in vendor and a real broker."""

import asyncio
import re
import signal
import socket
import time
from contextlib import asynccontextmanager
from functools import partial

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig
from tests.producers.feeds.running import eventually, fill, last_versions
from tests.producers.feeds.servers import KEY, SECRET, SERVERS, flat
from tests.support.command import RISKMON, clean_environment
from tests.support.kafka import ApacheKafka, read_topic
from tests.support.needs import ROOT

slow = partial(pytest.param, marks=pytest.mark.slow)


async def get(address, path):
    async with aiohttp.ClientSession() as http, http.get(f"http://{address}{path}") as response:
        return response.status, await response.text()


async def scrape(address, vendor):
    """The samples by name, followed by the value of any label beside the vendor."""
    samples = {}
    for family in text_string_to_metric_families((await get(address, "/metrics"))[1]):
        for sample in family.samples:
            assert sample.labels.pop("vendor") == vendor
            samples[" ".join([sample.name, *sample.labels.values()])] = sample.value
    return samples


async def scrape_until(address, vendor, **gauges):
    async with asyncio.timeout(60):
        while True:
            samples = await scrape(address, vendor)
            if all(samples[f"riskmon_feed_{name}"] == value for name, value in gauges.items()):
                return samples
            await asyncio.sleep(0.02)


@asynccontextmanager
async def feed_process(server, broker, topic, environment, *arguments):
    vendor = server.name
    process = await asyncio.create_subprocess_exec(
        *(*RISKMON, "feed", vendor, *arguments),
        *(f"--{vendor}-stream-url", server.urls[0], f"--{vendor}-rest-url", server.urls[1]),
        *("--kafka", broker.servers, "--bars-topic", topic),
        "--idempotence" if broker.idempotence else "--no-idempotence",
        env=clean_environment(**environment),
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.kill()
            await process.wait()


async def log_after(process, stop):
    process.send_signal(stop)
    return (await asyncio.wait_for(process.communicate(), 60))[1].decode()


@pytest.mark.parametrize(
    ("vendor", "arguments", "stop"),
    [
        ("binance", "abc", signal.SIGINT),
        slow("alpaca", "abc --calendar 24/7 --alpaca-feed delayed_sip", signal.SIGTERM),
        slow("massive", "ABC,ABC --calendar 24/7 --massive-delayed", signal.SIGTERM),
    ],
)
async def test_a_feed_runs_until_it_is_signalled(
    environment, broker, prefix, vendor, arguments, stop
):
    address, started = environment["RISKMON_HTTP"], time.time()
    minute = int(started // 60) - 30
    arguments = [*arguments.split(), "--history", "2"]
    async with SERVERS[vendor]() as server:
        server.delayed, server.now = vendor != "binance", started + 600
        fill(server, ["ABC"], range(minute - 1000, minute))
        server.rest_gate.clear()
        async with feed_process(server, broker, prefix, environment, *arguments) as process:
            await eventually(lambda: server.requests)
            assert await get(address, "/healthz") == (503, "backfilling\n")
            await server.publish("ABC", minute, flat(100))
            server.rest_gate.set()
            messages = await read_topic(broker, prefix, lambda m: len(last_versions(m)) == 1001)
            samples = await scrape_until(address, vendor, buffered_bars=0, backfilling=0)
            assert await get(address, "/healthz") == (200, "ok\n")
            log = await log_after(process, stop)

    assert process.returncode == 0, log
    assert last_versions(messages) == server.book
    delivered = samples["riskmon_feed_bars_total delivered"]
    assert delivered == samples["riskmon_feed_backfilled_bars_total"] + 1
    assert log.endswith(f"stopped; {delivered:.0f} bars delivered\n")
    assert not re.search(f"{KEY}|{SECRET}|WARNING|ERROR", log)
    assert started < samples["riskmon_feed_last_bar_received_timestamp_seconds"] < time.time()
    for gauge in ("connected", "market_open", "kafka_connected"):
        assert samples[f"riskmon_feed_{gauge}"] == 1
    assert samples["riskmon_feed_reconnects_total silent"] == 0
    documented = re.findall(r"`(riskmon_feed_\w+)", (ROOT / "docs/feeds.md").read_text())
    assert {name.split()[0] for name in samples} == set(documented)


@pytest.mark.slow
async def test_stopping_while_kafka_is_down_says_how_much_was_not_delivered(
    environment, kafka_jars, tmp_path
):
    address, minute = environment["RISKMON_HTTP"], int(time.time() // 60)
    with ApacheKafka(kafka_jars, tmp_path) as kafka:
        async with (
            SERVERS["binance"]() as server,
            feed_process(server, KafkaConfig(kafka.address), "bars", environment, "ABC") as process,
        ):
            await eventually(lambda: server.requests)
            await scrape_until(address, "binance", backfilling=0)
            kafka.stop()
            for age in (3, 2, 1):
                await server.publish("ABC", minute - age, flat(100))
            await scrape_until(address, "binance", buffered_bars=3, kafka_connected=0)
            assert await get(address, "/healthz") == (503, "Kafka is not taking bars\n")
            log = await log_after(process, signal.SIGTERM)

    assert process.returncode == 1
    assert log.splitlines()[-1].startswith("riskmon: stopped with 3 bars not delivered")
    assert "ERROR" not in log


@pytest.mark.parametrize(
    ("arguments", "variables", "message"),
    [
        (["alpaca", "AAPL"], {"APCA_API_SECRET_KEY": ""}, "APCA_API_SECRET_KEY is not set"),
        (["massive", "AAPL"], {"MASSIVE_API_KEY": " "}, "MASSIVE_API_KEY is not set"),
        (["massive", "AAPL"], {"MASSIVE_API_KEY": f"{SECRET}\nmore"}, "copy it again"),
        (["alpaca", "*"], {}, "name each in full"),
        (["binance", "BTC/USDT"], {}, "as in BRK.B or BTCUSDT"),
        (["binance", ","], {}, "name each in full"),
        (["binance", *(f"C{n}" for n in range(1025))], {}, "1024 symbols at most"),
        (["binance", "A", "--binance-stream-url", "127.0.0.1:1"], {}, "takes wss://HOST"),
        (["binance", "A", "--binance-rest-url", "http://127.0.0.1:x"], {}, "takes https://HOST"),
        (["massive", "A", "--massive-rest-url", f"http://127.0.0.1:1?k={SECRET}"], {}, "a query"),
        (["binance", "BTCUSDT"], {}, "cannot reach Kafka"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(environment, arguments, variables, message):
    result = CliRunner().invoke(app, ["feed", *arguments], env=environment | variables)
    assert isinstance(result.exception, RiskmonError)
    assert message in str(result.exception)
    assert SECRET not in str(result.exception)


def test_a_port_in_use_is_named(environment):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = "{}:{}".format(*taken.getsockname())
        arguments = ["feed", "binance", "BTCUSDT", "--http", address]
        result = CliRunner().invoke(app, arguments, env=environment)
    assert f"cannot serve HTTP on {address}" in str(result.exception)
