import asyncio
import signal
import subprocess
import sys
from functools import partial

import pytest

from monitor.cli.replay import parse_speed
from monitor.errors import RiskmonError
from tests.files.support import market, on_wall
from tests.support.command import RISKMON, clean_environment, riskmon
from tests.support.kafka import read_topic
from tests.support.needs import free_port


@pytest.fixture
def file(tmp_path):
    on_wall(market(), "Europe/Berlin").to_csv(tmp_path / "KO.csv", index=False)
    return [str(tmp_path / "KO.csv"), "--timezone", "Europe/Berlin"]


@pytest.fixture
def kafka(broker, prefix):
    idempotence = "--idempotence" if broker.idempotence else "--no-idempotence"
    return ["--kafka", broker.servers, "--bars-topic", prefix, idempotence]


@pytest.mark.parametrize(
    ("text", "speed"), [("max", None), ("MAX", None), ("60x", 60), (".5", 0.5)]
)
def test_speeds(text, speed):
    assert parse_speed(text) == speed


@pytest.mark.parametrize("text", ["0", "-1", "nan", "inf", "fast", ""])
def test_what_is_no_speed(text):
    with pytest.raises(RiskmonError, match="--speed"):
        parse_speed(text)


def test_the_module_is_the_command(broker, prefix, file, kafka):
    options = ["--speed", "max", "--from", "2024-03-14", "--symbol", "BRK.B"]
    process = subprocess.run(
        [sys.executable, "-m", "producers.replay", *file, *kafka, *options],
        env=clean_environment(),
        capture_output=True,
        text=True,
        check=True,
    )
    assert process.stdout == ""
    assert "780 bars of BRK.B" in process.stderr
    assert process.stderr.endswith(f"sent 390 bars to {prefix}\n")
    messages = asyncio.run(read_topic(broker, prefix, lambda found: len(found) >= 390))
    assert (messages[0]["symbol"], messages[0]["ts"]) == ("BRK.B", "2024-03-14T13:30:00Z")


def test_ctrl_c_is_clean(broker, prefix, file, kafka):
    asyncio.run(broker.ensure_topics([prefix]))
    command = [*RISKMON, "replay", *file, *kafka]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(
        command, env=clean_environment(), stderr=subprocess.PIPE, text=True, preexec_fn=heed
    ) as process:
        try:
            asyncio.run(read_topic(broker, prefix, bool))
        finally:
            process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=30)
    assert process.returncode == 130
    assert [line.split(";")[0] for line in errors.splitlines()[1:]] == ["replay interrupted"]


def test_an_unreachable_broker_is_one_line(file):
    process = riskmon("replay", *file, "--kafka", f"127.0.0.1:{free_port()}", status=1)
    (error,) = process.stderr.splitlines()[1:]
    assert error.startswith("riskmon: cannot reach Kafka")
