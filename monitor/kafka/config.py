"""How to reach Kafka: the one place that the services and every producer connect through."""

import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError
from aiokafka.helpers import create_ssl_context

from monitor.errors import RiskmonError
from monitor.kafka import topics
from monitor.kafka.bootstrap import answering, start_client
from monitor.kafka.errors import BrokerUnreachableError
from monitor.kafka.internals import stop_client

_REQUEST_TIMEOUT_MS = 20_000


@dataclass(frozen=True)
class KafkaConfig:
    """A Kafka cluster, the way in, and the shape of the topics that riskmon creates on it."""

    servers: str
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    sasl_mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    idempotence: bool = True
    read_committed: bool = True
    partitions: int = 6
    replication: int | None = None

    def client_options(self) -> dict[str, Any]:
        """The keyword arguments that every aiokafka client takes."""
        options: dict[str, Any] = {
            "bootstrap_servers": self.servers.split(","),
            "client_id": "riskmon",
            "request_timeout_ms": _REQUEST_TIMEOUT_MS,
            "security_protocol": "SSL" if self.tls else "PLAINTEXT",
        }
        if self.tls:
            options["ssl_context"] = self._ssl_context()
        if self.sasl_mechanism:
            options |= {
                "security_protocol": f"SASL_{options['security_protocol']}",
                "sasl_mechanism": self.sasl_mechanism,
                "sasl_plain_username": self.username,
                "sasl_plain_password": self.password,
            }
        return options

    async def ensure_topics(
        self, names: Iterable[str], policy: topics.Policy = "delete", *, bars_first: bool = True
    ) -> None:
        """Create those that are missing, and refuse a topic of bars that is compacted."""
        names, options = list(names), self.client_options()
        bars_topic = names[0] if bars_first and policy == "delete" else None
        try:
            await topics.ensure(
                options, names, bars_topic, self.partitions, self.replication, policy
            )
        except (KafkaError, OSError) as error:
            raise BrokerUnreachableError(
                f"Kafka at {self.servers} stopped answering ({type(error).__name__}); check that "
                "its brokers are up, and reachable at the addresses that they advertise"
            ) from None

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[AIOKafkaProducer]:
        """A started producer. `Publisher` wraps it, and checks each delivery."""
        producer = AIOKafkaProducer(
            **await answering(self.client_options()),
            acks="all",
            enable_idempotence=self.idempotence,
            linger_ms=2,
            max_batch_size=256 * 1024,
        )
        cure = "check the broker; one without idempotent producers needs --no-idempotence"
        try:
            await start_client(producer, cure)
            yield producer
        finally:
            await stop_client(producer)

    @asynccontextmanager
    async def consumer(self, *names: str, **options: object) -> AsyncIterator[AIOKafkaConsumer]:
        """A started consumer of these topics, which reads from their start and commits nothing."""
        consumer = AIOKafkaConsumer(
            *names,
            **await answering(self.client_options()),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed" if self.read_committed else "read_uncommitted",
            metadata_max_age_ms=10_000,  # how soon added partitions are noticed
            **options,
        )
        try:
            await start_client(consumer, "check the broker")
            yield consumer
        finally:
            await stop_client(consumer)

    def readable_end(self, consumer: AIOKafkaConsumer, partition: TopicPartition) -> int:
        """The offset up to which the partition could be read at its last fetch; 0 before any."""
        end = consumer.last_stable_offset if self.read_committed else consumer.highwater
        return end(partition) or 0

    def _ssl_context(self) -> ssl.SSLContext:
        try:
            context: ssl.SSLContext = create_ssl_context(
                cafile=self.ca_file, certfile=self.cert_file, keyfile=self.key_file
            )
        except OSError as error:
            raise RiskmonError(
                f"cannot load the TLS files ({error}); "
                "--kafka-ca, --kafka-cert and --kafka-key each take a PEM file"
            ) from None
        return context
