"""Kafka's failures in two kinds: outages, which pass, and refusals, which someone must mend."""

from aiokafka import errors

from monitor.errors import RiskmonError


class BrokerUnreachableError(RiskmonError):
    """No broker answered, which a later attempt may cure."""


class TopicRefusedError(RiskmonError):
    """A topic cannot be used as it is set up, so a later attempt would fail alike."""


OUTAGES = (BrokerUnreachableError, errors.KafkaError, OSError)  # OSError includes TimeoutError

# aiokafka has no class for INVALID_RECORD, and raises UnknownError for it.
_INVALID = "a compacted topic takes no message without a key, so set its cleanup.policy to delete"
_TOO_LARGE = "raise its max.message.bytes to Kafka's default of 1048588"
_CURES = {
    errors.TopicAuthorizationFailedError: "grant this user Write on it",
    errors.MessageSizeTooLargeError: _TOO_LARGE,
    errors.RecordListTooLargeError: "raise its segment.bytes",
    errors.InvalidTimestampError: "check this machine's clock, and the topic's timestamp limits",
    errors.InvalidTopicError: "choose another topic",
    errors.PolicyViolationError: "see the broker's log for the policy",
    errors.CorruptRecordException: _INVALID,
    errors.UnknownError: f"see the broker's log; {_INVALID}",
}


def as_refusal(error: BaseException, topic: str) -> TopicRefusedError | None:
    """A failed delivery as a refusal that names its cure; None if it is an outage."""
    if cure := _CURES.get(type(error)):
        return TopicRefusedError(
            f"Kafka refuses messages for topic {topic} ({type(error).__name__}); {cure}"
        )
    return None
