"""A real Apache Kafka broker on loopback, started from Maven artifacts."""

import asyncio
import fcntl
import hashlib
import json
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource

from monitor.kafka.config import KafkaConfig
from tests.support.needs import ROOT, free_port

POM = Path(__file__).with_name("pom.xml")


def fetch_jars():
    """The folder of the broker's jars, or None where Java and Maven cannot get them."""
    jars = ROOT / ".cache" / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:8]}"
    if not (shutil.which("java") and shutil.which("mvn")):
        return None
    with POM.open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # test processes start together
        if not (jars / "complete").exists():
            command = ["mvn", "-q", "-B", "-f", POM, "dependency:copy-dependencies"]
            if subprocess.run([*command, f"-DoutputDirectory={jars}"], check=False).returncode:
                return None
            (jars / "complete").touch()
    return jars


class ApacheKafka:
    """One KRaft node. `listeners` adds listeners by name and protocol, each on its own port."""

    def __init__(
        self, jars, folder, listeners=None, properties=None, format_arguments=(), controller=None
    ):
        self._java = ["java", "-Xmx1g", "-XX:+UseSerialGC", "-cp", f"{jars}/*"]
        self._java.append("-Dorg.slf4j.simpleLogger.defaultLogLevel=warn")
        self._folder = folder
        self._process = None
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in protocols}
        self.addresses["CONTROLLER"] = controller or self.addresses["CONTROLLER"]
        self.address = self.addresses["PLAINTEXT"]
        urls = ",".join(f"{name}://{address}" for name, address in self.addresses.items())
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "controller.listener.names": "CONTROLLER",
            "listeners": urls,
            "advertised.listeners": urls,
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "log.dirs": folder / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.backoff.ms": 200,
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 3000,
            **(properties or {}),
        }
        self._config = folder / "server.properties"
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        storage = ["kafka.tools.StorageTool", "format", "-t", "cmlza21vbi10ZXN0LWthZg"]
        subprocess.run(
            [*self._java, *storage, "-c", self._config, *format_arguments],
            check=True,
            capture_output=True,
        )

    def launch(self):
        with (self._folder / "broker.log").open("a") as log:
            self._process = subprocess.Popen(
                [*self._java, "kafka.Kafka", self._config], stdout=log, stderr=log
            )

    def start(self):
        self.launch()
        try:
            self.await_port()
        except BaseException:
            self.stop()
            raise

    def await_port(self):
        host, port = self.address.split(":")
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline and self._process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex((host, int(port))) == 0:
                    return
            time.sleep(0.1)
        raise RuntimeError(f"Kafka did not start:\n{(self._folder / 'broker.log').read_text()}")

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


@contextmanager
def replicated_cluster(jars, folder):
    """Three nodes by id, of which two must hold a message before it is acknowledged."""
    controllers = {number: f"127.0.0.1:{free_port()}" for number in (1, 2, 3)}
    shared = {
        "controller.quorum.voters": ",".join(f"{n}@{each}" for n, each in controllers.items()),
        "offsets.topic.replication.factor": 3,
        "min.insync.replicas": 2,
        "broker.session.timeout.ms": 6000,
    }
    nodes = {}
    with ExitStack() as running:
        for number, controller in controllers.items():
            (own := folder / f"node-{number}").mkdir()
            properties = shared | {"node.id": number}
            nodes[number] = ApacheKafka(jars, own, properties=properties, controller=controller)
            running.callback(nodes[number].stop)
        for node in nodes.values():  # none opens its port before a majority runs
            node.launch()
        for node in nodes.values():
            node.await_port()
        yield nodes


@asynccontextmanager
async def admin_of(broker: KafkaConfig):
    admin = AIOKafkaAdminClient(**broker.client_options())
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def configure_topic(broker: KafkaConfig, topic, settings):
    """Create the topic if it is missing, and replace its settings."""
    async with admin_of(broker) as admin:
        await admin.create_topics([NewTopic(topic, broker.partitions, 1, topic_configs=settings)])
        await admin.alter_configs([ConfigResource("topic", topic, settings)])
        for _ in range(300):
            if await topic_settings(admin, topic) == settings:
                return
            await asyncio.sleep(0.1)
    raise AssertionError(f"{topic} never took {settings}")


async def topic_settings(admin, topic):
    """Those that are set on the topic itself."""
    [answer] = await admin.describe_configs([ConfigResource("topic", topic)])
    return {name: value for name, value, _, source, *_ in answer.resources[0][4] if source == 1}


async def read_topic(broker: KafkaConfig, topic, until, seconds=60):
    """The topic's JSON messages from its start, as soon as `until(messages)` holds."""
    async with broker.consumer() as consumer:
        consumer.assign([TopicPartition(topic, number) for number in range(broker.partitions)])
        messages = []
        deadline = asyncio.get_running_loop().time() + seconds
        while not until(messages):
            assert asyncio.get_running_loop().time() < deadline, (
                f"{topic} still holds only {len(messages)} messages"
            )
            for records in (await consumer.getmany(timeout_ms=200)).values():
                messages += [json.loads(record.value) for record in records]
        return messages
