import os
import socket
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from monitor.demo.broker import embedded_broker
from monitor.kafka.config import KafkaConfig
from tests.support.kafka import ApacheKafka, fetch_jars
from tests.support.needs import EVERYTHING_REQUIRED, need
from tests.support.postgres import Postgres, find_binaries

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val, argname):
    """Packed files hold the time of packing, and every test process must find the same names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def shared():
    """The folder that holds `data/` (real bars) and `expected/` (reference values)."""
    folder = os.environ.get("RISKMON_TEST_DATA")
    need(folder, "RISKMON_TEST_DATA: real bars, which may not be redistributed")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def kafka_jars():
    jars = fetch_jars()
    need(jars, "Java and Maven, to run Apache Kafka")
    return jars


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """Apache Kafka, or the embedded broker where Java and Maven cannot get it."""
    jars = fetch_jars()
    if jars:
        with ApacheKafka(jars, tmp_path_factory.mktemp("kafka")) as kafka:
            yield KafkaConfig(kafka.address)
    else:
        assert not EVERYTHING_REQUIRED, "needs Java and Maven, to run Apache Kafka"
        with embedded_broker() as address:
            yield KafkaConfig(address, idempotence=False)


@pytest.fixture
def apache_broker(kafka_jars, broker):
    """The broker, for tests of what the embedded one lacks."""
    return broker


@pytest.fixture
def silent():
    """The address of a server that takes connections and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"127.0.0.1:{server.getsockname()[1]}"


@pytest.fixture
def prefix():
    """A start for the names of one test's topics and groups, as all tests share a broker."""
    return f"t{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="session")
def postgres():
    binaries = find_binaries()
    need(binaries, "PostgreSQL's server binaries")
    with Postgres(binaries) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def store_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/risk.db"
    return request.getfixturevalue("postgres").new_database()
