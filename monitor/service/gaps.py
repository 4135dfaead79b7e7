"""Telling the operator of bars that Kafka lost before a service had read them."""

import logging

from monitor.kafka.client import Gap
from monitor.service.metrics import Health

_log = logging.getLogger(__name__)


def report_expiry(partition: int, needed: int, earliest: int, metrics: Health) -> None:
    if earliest > needed:
        metrics.expired.inc(earliest - needed)
        _log.error(
            "partition %d: offsets %d to %d expired before they were stored, so BARS ARE MISSING; "
            "replay or backfill that period, and lengthen the topic's retention",
            partition,
            needed,
            earliest - 1,
        )


def report_gap(gap: Gap, earliest: int, metrics: Health) -> None:
    """`earliest` is the partition's oldest offset. Retention explains only those before it."""
    expired = min(max(earliest - gap.start, 0), gap.missing)
    report_expiry(gap.partition, gap.start, gap.start + expired, metrics)
    if removed := gap.missing - expired:
        metrics.expired.inc(removed)
        _log.error(
            "partition %d: %d of offsets %d to %d are gone, as after compaction, so BARS ARE "
            "MISSING; set the topic's cleanup.policy to delete, and replay or backfill that period",
            gap.partition,
            removed,
            gap.start,
            gap.stop - 1,
        )
