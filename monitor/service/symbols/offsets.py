"""Where to read a partition from, given what the store and the consumer group each remember."""

import logging

from monitor.service.gaps import report_expiry
from monitor.service.metrics import Metrics

_log = logging.getLogger(__name__)


def starting_offset(
    partition: int, stored: int | None, committed: int | None, earliest: int, metrics: Metrics
) -> int:
    """The earlier of the two: a bar applied twice changes nothing, but a skipped one is lost."""
    if committed and committed > (stored or 0):
        metrics.rewinds.inc()
        _log.error(
            "partition %d: the consumer group is at offset %d, but the store %s; is it new, or "
            "restored from a backup? Reading again what it lacks",
            partition,
            committed,
            "holds none of it" if stored is None else f"only at {stored}",
        )
    elif committed is None and (stored or 0) > earliest:
        metrics.rewinds.inc()
        _log.warning(
            "partition %d: the consumer group is new, and the topic may be too; reading it from "
            "the start, so its bars replace any that were backfilled over them",
            partition,
        )
    if stored is not None or committed is not None:
        report_expiry(partition, stored or 0, earliest, metrics)
    return max(min(stored or 0, committed or 0), earliest)
