"""How to reach Kafka: the one place that the monitor and every producer connect through."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Awaitable, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from aiokafka import AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.conn import create_conn
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.helpers import create_ssl_context

from monitor.errors import RiskmonError

_CONNECT_TIMEOUT_SECONDS = 10
_DIAGNOSIS_TIMEOUT_SECONDS = 3
_STOP_TIMEOUT_SECONDS = 3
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
    partitions: int = 6
    replication: int = 1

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

    async def ensure_topics(self, names: Iterable[str]) -> None:
        """Create those of the topics that are missing."""
        wanted = set(names)
        admin = AIOKafkaAdminClient(**self.client_options())
        try:
            await self.connect(admin)
            missing = sorted(wanted - set(await admin.list_topics()))
            if missing:
                await self._create(admin, missing)
        finally:
            await admin.close()

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[AIOKafkaProducer]:
        """A started producer. Await what it sends: leaving the block does not wait for long."""
        producer = AIOKafkaProducer(
            **self.client_options(),
            acks="all",
            enable_idempotence=self.idempotence,
            linger_ms=2,
            max_batch_size=256 * 1024,
        )
        try:
            await self.connect(producer)
            yield producer
        finally:
            await stop_client(producer)

    async def connect(self, client: Any) -> None:
        """Start an aiokafka client, or say why it cannot."""
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT_SECONDS):
                await client.start()
        except (errors.KafkaError, OSError) as error:
            raise await self._diagnosis(error) from None

    async def _diagnosis(self, error: Exception) -> RiskmonError:
        """aiokafka reports every failure to bootstrap alike. A bare connection shows the cause."""
        options = self.client_options()
        host, _, port = options.pop("bootstrap_servers")[0].rpartition(":")
        cure = "start the broker, or check --kafka and the TLS and SASL settings"
        try:
            async with asyncio.timeout(_DIAGNOSIS_TIMEOUT_SECONDS):
                (await create_conn(host.strip("[]"), int(port), **options)).close()
            if self.idempotence:
                cure = "check the broker; one without idempotent producers needs --no-idempotence"
        except errors.SaslAuthenticationFailed:
            return RiskmonError(
                f"Kafka at {self.servers} refused the login of {self.username!r}; "
                "check --kafka-username and RISKMON_KAFKA_PASSWORD"
            )
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            return RiskmonError(
                f"Kafka at {self.servers} does not offer SASL {self.sasl_mechanism}; "
                "check --kafka-sasl"
            )
        except ssl.SSLCertVerificationError as refusal:
            return RiskmonError(
                f"the TLS certificate of Kafka at {self.servers} is not trusted "
                f"({refusal.verify_message}); give its authority with --kafka-ca"
            )
        except (errors.KafkaError, OSError) as cause:
            error = cause
        return BrokerUnreachableError(
            f"cannot reach Kafka at {self.servers} ({type(error).__name__}); {cure}"
        )

    async def _create(self, admin: AIOKafkaAdminClient, names: list[str]) -> None:
        topics = [NewTopic(name, self.partitions, self.replication) for name in names]
        response = await admin.create_topics(topics)
        for name, code, *detail in response.topic_errors:
            error = errors.for_code(code)
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise RiskmonError(
                    f"Kafka would not create topic {name} ({error.__name__}: {detail[0]}); "
                    "create it yourself, or check --partitions and --replication"
                )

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


class BrokerUnreachableError(RiskmonError):
    """The broker did not answer, which a later attempt may cure."""


async def stop_client(client: Any) -> None:
    """Stop a consumer or a producer, without waiting for ever on a broker that is down."""
    if await _finish(client.stop()):
        return
    # aiokafka has no public way to give up. Left running, a producer would deliver old messages
    # after its successor's new ones, and a consumer would go on heartbeating in the group.
    if isinstance(client, AIOKafkaProducer):
        client._message_accumulator.fail_all(errors.ProducerClosed())
        parts = [client._sender.close, client.client.close]
    else:
        parts = [client._fetcher.close, client._client.close]
        if isinstance(group := client._coordinator, GroupCoordinator):
            parts += [group._stop_heartbeat_task, group._stop_commit_offsets_refresh_task]
    await _finish(*(close() for close in parts))


async def _finish(*goodbyes: Awaitable[object]) -> bool:
    """Whether all went well in time. They run apart, as aiokafka's can raise CancelledError."""
    outcomes = asyncio.gather(*goodbyes, return_exceptions=True)
    try:
        return not any(await asyncio.wait_for(outcomes, _STOP_TIMEOUT_SECONDS))
    except TimeoutError:
        return False
