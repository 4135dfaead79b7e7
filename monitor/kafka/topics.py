"""Creating the topics that are missing, and checking those that exist."""

import asyncio
import logging
from collections.abc import Sequence
from typing import Literal

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.metadata import MetadataRequest

from monitor.kafka.bootstrap import ClientOptions, first_to_answer
from monitor.kafka.errors import TopicRefusedError

_log = logging.getLogger(__name__)
Policy = Literal["delete", "compact"]
_POLICY = "cleanup.policy"
_USUAL_REPLICAS = 3


async def ensure(
    options: ClientOptions,
    names: Sequence[str],
    bars_topic: str | None,
    partitions: int,
    replication: int | None,
    policy: Policy,
) -> None:
    """`replication` is by default 3, or every broker."""
    async with first_to_answer(options) as (connection, narrowed):
        # The admin client would fetch the whole cluster's topics, or have the broker create ours.
        request = MetadataRequest(list(dict.fromkeys(names)), allow_auto_topic_creation=False)
        cluster = (await connection.send(request)).to_object()
        brokers, missing = len(cluster["brokers"]), []
        for topic in cluster["topics"]:
            name, error = topic["topic"], errors.for_code(topic["error_code"])
            if error is errors.TopicAuthorizationFailedError:
                raise TopicRefusedError(
                    f"Kafka denies this user the topic {name}; grant it Read on the topics that it "
                    "follows and Write on the topics that it sends to, which both imply Describe"
                )
            if error is errors.UnknownTopicOrPartitionError:
                missing.append(name)
            elif brokers > 1 and any(len(p["replicas"]) == 1 for p in topic["partitions"]):
                _warn_of_one_replica(name, brokers)
        if bars_topic and bars_topic not in missing:
            await _refuse_compaction(connection, bars_topic)
    replicas = replication or min(brokers, _USUAL_REPLICAS)
    for name in await _create(narrowed, missing, partitions, replicas, policy) if missing else ():
        _log.info("created topic %s: %d partitions, replication %d", name, partitions, replicas)
        if replicas == 1 and brokers > 1:
            _warn_of_one_replica(name, brokers)


def _warn_of_one_replica(topic: str, brokers: int) -> None:
    _log.warning(
        "topic %s has one replica on a cluster of %d brokers, so the loss of one can lose "
        "messages; add replicas with kafka-reassign-partitions",
        topic,
        brokers,
    )


async def _refuse_compaction(connection: AIOKafkaConnection, topic: str) -> None:
    # The embedded broker hangs up if it is asked for one setting alone.
    request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, topic, None)])
    try:
        [(code, _, _, _, entries)] = (await connection.send(request)).resources
        if errors.for_code(code) is errors.TopicAuthorizationFailedError:
            raise errors.TopicAuthorizationFailedError
    except (errors.TopicAuthorizationFailedError, errors.IncompatibleBrokerVersion) as refusal:
        _log.warning(
            "cannot check that topic %s is not compacted, which would lose bars (%s); this needs "
            "the right DescribeConfigs on it",
            topic,
            type(refusal).__name__,
        )
        return
    if any(key == _POLICY and "compact" in (value or "") for key, value, *_ in entries):
        raise TopicRefusedError(
            f"topic {topic} is compacted, so Kafka keeps only each symbol's newest bar; run "
            f"kafka-configs --alter --topic {topic} --add-config {_POLICY}=delete, and replay "
            "what it has lost"
        )


async def _create(
    options: ClientOptions, names: Sequence[str], partitions: int, replicas: int, policy: Policy
) -> list[str]:
    """Gives the topics that nobody else has created meanwhile."""
    admin = AIOKafkaAdminClient(**options)
    # The broker's own default policy may be the other.
    topics = [NewTopic(n, partitions, replicas, topic_configs={_POLICY: policy}) for n in names]
    try:
        await admin.start()
        response = await admin.create_topics(topics)
    finally:
        # It takes our cancellation for that of a task of its own, and would swallow it.
        await asyncio.shield(admin.close())
    created = []
    for name, code, *detail in response.topic_errors:
        error = errors.for_code(code)
        if error is errors.NoError:
            created.append(name)
        elif error is errors.TopicAuthorizationFailedError:
            raise TopicRefusedError(
                f"this user may not create the missing topic {name}; grant it Create, or have "
                f"these topics created with {_POLICY}={policy}: {', '.join(names)}"
            )
        elif error.retriable:
            raise error(name)
        elif error is not errors.TopicAlreadyExistsError:
            raise TopicRefusedError(
                f"Kafka would not create topic {name} ({error.__name__}: {detail[0]}); "
                "create it yourself, or check --partitions and --replication"
            )
    return created
