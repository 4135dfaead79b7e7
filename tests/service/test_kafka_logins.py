"""TLS and SASL, against a broker that demands them."""

import subprocess

import pytest

from monitor.kafka.config import KafkaConfig
from tests.service.rig import rigged
from tests.support.bars import read, simulated, write_csv
from tests.support.command import riskmon
from tests.support.kafka import ApacheKafka
from tests.support.needs import free_port

pytestmark = pytest.mark.slow

SECRET = "kafka-s3cret"
SCRAM = ("SCRAM-SHA-256", "SCRAM-SHA-512")


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """One self-signed certificate serves as the authority, the broker's and the client's."""
    folder = tmp_path_factory.mktemp("keys")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout key.pem -out cert.pem"
    names = "-subj /CN=riskmon-test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"{request} {names}".split(), cwd=folder, check=True, capture_output=True)
    both = (folder / "key.pem").read_text() + (folder / "cert.pem").read_text()
    (folder / "both.pem").write_text(both)
    return folder


@pytest.fixture(scope="module")
def kafka(kafka_jars, keys):
    modules = "org.apache.kafka.common.security"
    plain = f'{modules}.plain.PlainLoginModule required user_desk="{SECRET}";'
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "cert.pem",
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join(["PLAIN", *SCRAM]),
        "listener.name.login.plain.sasl.jaas.config": plain,
    }
    users = []
    for mechanism in SCRAM:
        key = f"listener.name.login.{mechanism.lower()}.sasl.jaas.config"
        properties[key] = f"{modules}.scram.ScramLoginModule required;"
        users += ["--add-scram", f"{mechanism}=[name=desk,password={SECRET}]"]
    listeners = {"MUTUAL": "SSL", "LOGIN": "SASL_SSL"}
    with ApacheKafka(kafka_jars, keys, listeners, properties, users) as running:
        yield running


def access(kafka, keys, way):
    flags = ["--kafka-ca", keys / "cert.pem"]
    if way == "certificate":
        flags += ["--kafka-cert", keys / "cert.pem", "--kafka-key", keys / "key.pem"]
        return ["--kafka", kafka.addresses["MUTUAL"], *flags], {}
    flags += ["--kafka-sasl", way, "--kafka-username", "desk"]
    return ["--kafka", kafka.addresses["LOGIN"], *flags], {"RISKMON_KAFKA_PASSWORD": SECRET}


@pytest.mark.parametrize("way", ["certificate", "PLAIN", *SCRAM])
def test_the_monitor_and_a_replay_get_in(kafka, keys, way, prefix, tmp_path):
    flags, env = access(kafka, keys, way)
    file = write_csv(simulated(count=1), tmp_path / "bars.csv")
    with rigged(
        KafkaConfig(kafka.address), prefix, f"sqlite:///{tmp_path}/risk.db", tmp_path
    ) as rig:
        monitor = rig.start(*flags, env=env)
        replay = riskmon("replay", file, *rig.kafka_flags, *flags, "--speed", "max", env=env)
        rig.assert_settles_on(read(file))
        monitor.stop()
        assert SECRET not in monitor.log + replay.stderr


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
def test_a_wrong_password_is_named_as_the_cause_and_not_shown(kafka, keys, mechanism, tmp_path):
    flags, _ = access(kafka, keys, mechanism)
    env, http = {"RISKMON_KAFKA_PASSWORD": "wrong-s3cret"}, f"127.0.0.1:{free_port()}"
    refused = riskmon("run", *flags, "--http", http, env=env, cwd=tmp_path, status=1).stderr
    assert "refused the login of 'desk'" in refused
    assert "s3cret" not in refused


def test_a_broker_whose_certificate_is_not_trusted_is_refused(kafka, keys, tmp_path):
    flags, env = access(kafka, keys, "PLAIN")
    del flags[2:4]
    flags += ["--kafka-tls", "--http", f"127.0.0.1:{free_port()}"]
    assert "is not trusted" in riskmon("run", *flags, env=env, cwd=tmp_path, status=1).stderr
