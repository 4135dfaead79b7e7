"""How the feed is doing, as its parts report it."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum

from producers.feeds.vendor import Cause


class Outcome(StrEnum):
    """What became of a bar."""

    DELIVERED = "delivered"
    MALFORMED = "malformed"
    SKIPPED = "skipped"


@dataclass
class Status:
    """A feed's present state, and its counts so far."""

    connected: bool = False
    backfilling: bool = False
    kafka_connected: bool = False
    # When the stream last brought a finished bar, in seconds since the epoch; 0 before the first.
    last_bar_received: float = 0
    bars: Counter[Outcome] = field(default_factory=Counter)
    backfilled_bars: int = 0
    reconnects: Counter[Cause] = field(default_factory=Counter)
    rest_retries: int = 0

    def problem(self) -> str | None:
        """What keeps live bars from Kafka, if anything does."""
        if not self.kafka_connected:
            return "Kafka is not taking bars"
        if not self.connected:
            return "not connected to the vendor"
        return "backfilling" if self.backfilling else None
