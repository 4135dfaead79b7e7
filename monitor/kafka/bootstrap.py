"""Finding a bootstrap server that answers, and saying why none does.

aiokafka tries the servers one after another, so that a silent one uses up the time of all, and it
reports every failure alike. Here they are tried together, each on a bare connection.
"""

import asyncio
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.conn import AIOKafkaConnection, create_conn

from monitor.errors import RiskmonError
from monitor.kafka.errors import BrokerUnreachableError
from monitor.tasks import cancel

ClientOptions = Mapping[str, Any]
_CONNECT_TIMEOUT_SECONDS = 10


@asynccontextmanager
async def first_to_answer(
    options: ClientOptions,
) -> AsyncIterator[tuple[AIOKafkaConnection, ClientOptions]]:
    """A connection to the quickest server, and the options with that server alone."""
    attempts = {asyncio.create_task(_connect(s, options)): s for s in options["bootstrap_servers"]}
    failures: dict[str, BaseException] = {}
    try:
        waiting = set(attempts)
        while waiting:
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            for attempt in done:
                if not (failure := attempt.exception()):
                    yield attempt.result(), {**options, "bootstrap_servers": [attempts[attempt]]}
                    return
                failures[attempts[attempt]] = failure
        raise _diagnosis(failures, options)
    finally:
        await cancel(*attempts)
        for attempt in attempts:
            if not attempt.cancelled() and not attempt.exception():
                attempt.result().close()


async def answering(options: ClientOptions) -> ClientOptions:
    """The options with only a server that has just answered."""
    async with first_to_answer(options) as (_, narrowed):
        return narrowed


async def start_client(client: AIOKafkaConsumer | AIOKafkaProducer, cure: str) -> None:
    try:
        async with asyncio.timeout(_CONNECT_TIMEOUT_SECONDS):
            await client.start()
    except errors.ClusterAuthorizationFailedError:
        raise RiskmonError(
            "Kafka does not let this user start an idempotent producer; grant it Write on its "
            "topics or, before Kafka 2.8, IdempotentWrite on the cluster"
        ) from None
    except (errors.KafkaError, OSError) as error:
        raise BrokerUnreachableError(
            f"Kafka answers, but a client cannot start ({type(error).__name__}); {cure}"
        ) from None


async def _connect(server: str, options: ClientOptions) -> AIOKafkaConnection:
    host, _, port = server.rpartition(":")
    shared = {key: value for key, value in options.items() if key != "bootstrap_servers"}
    async with asyncio.timeout(_CONNECT_TIMEOUT_SECONDS):
        return await create_conn(host.strip("[]"), int(port), **shared)


def _diagnosis(failures: Mapping[str, BaseException], options: ClientOptions) -> RiskmonError:
    for server, failure in failures.items():
        match failure:
            case errors.SaslAuthenticationFailed():
                return RiskmonError(
                    f"Kafka at {server} refused the login of {options['sasl_plain_username']!r}; "
                    "check --kafka-username and RISKMON_KAFKA_PASSWORD"
                )
            case errors.UnsupportedSaslMechanismError() | errors.IllegalSaslStateError():
                return RiskmonError(
                    f"Kafka at {server} does not offer SASL {options['sasl_mechanism']}; "
                    "check --kafka-sasl"
                )
            case ssl.SSLCertVerificationError():
                return RiskmonError(
                    f"the TLS certificate of Kafka at {server} is not trusted "
                    f"({failure.verify_message}); give its authority with --kafka-ca"
                )
    causes = ", ".join(f"{server} ({type(error).__name__})" for server, error in failures.items())
    return BrokerUnreachableError(
        f"cannot reach Kafka at {causes}; start the broker, or check --kafka and the TLS and SASL "
        "settings"
    )
