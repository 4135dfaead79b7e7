"""Where the demo's bars come from: a replay, or a vendor's live feed."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace

from monitor.errors import RiskmonError
from monitor.market.calendars import Calendars
from monitor.service.symbols.settings import SymbolSettings
from monitor.tasks import race
from producers.feeds.feed import Feed, FeedSettings
from producers.feeds.status import Outcome
from producers.feeds.vendor import Vendor
from producers.replay import Source, replay

IsProcessed = Callable[[int], bool]
"""Whether the services have stored all that follows from this many bars."""

# The embedded broker frees nothing, so it is given only so much, and is then replaced.
MOST_BARS = 2_000_000
BROKER_SECONDS = 24 * 3600
_POLL_SECONDS = 0.05


class Replay:
    """Recorded or simulated bars. `speed` is a multiple of real time, or None for full speed."""

    def __init__(self, bars: Source, speed: float | None, title: str) -> None:
        self.title = title
        self._bars = bars
        self._speed = speed
        self._sent = 0
        self._is_done = False

    def progress(self) -> str:
        if self._is_done:
            return f"all {self._sent:,} bars processed"
        return f"{self._sent:,} of {self._bars.rows:,} bars"

    async def send(self, settings: SymbolSettings, is_processed: IsProcessed) -> None:
        """Send to the monitor's topic, and return once the broker is no longer needed."""
        where = settings.broker, settings.topics.bars, settings.calendars
        sent = await replay(self._bars, *where, speed=self._speed, progress=self._advance)
        await until(lambda: is_processed(sent))
        self._is_done = True

    def _advance(self, rows: int) -> None:
        self._sent += rows


class LiveFeed:
    """A vendor's bars. Each `send` lasts a day or, with `once`, until the history is processed."""

    def __init__(
        self, vendor: Vendor, settings: FeedSettings, calendars: Calendars, once: bool
    ) -> None:
        _check_size(settings, calendars)
        self.title = f"live from {vendor.name}"
        self._vendor, self._settings = vendor, settings
        self._seconds = 0 if once else BROKER_SECONDS
        self._feed: Feed | None = None

    def progress(self) -> str:
        if self._feed is None:
            return "starting"
        problem = self._feed.status.problem()
        return f"{_delivered(self._feed):,} bars" + (f", {problem}" if problem else "")

    async def send(self, settings: SymbolSettings, is_processed: IsProcessed) -> None:
        own, end = self._settings, time.monotonic() + self._seconds
        self._feed = feed = Feed(self._vendor, settings.broker, settings.calendars, own)

        def may_end() -> bool:
            # Only then does the store hold every bar so far, which the broker takes with it.
            is_current = not (feed.status.problem() or feed.buffered_bars)
            return time.monotonic() >= end and is_current and is_processed(_delivered(feed))

        await race(feed.run(asyncio.Event()), until(may_end))
        self._settings = replace(own, history_days=min(own.history_days, 1))


BarSource = Replay | LiveFeed


async def until(condition: Callable[[], object]) -> None:
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(_POLL_SECONDS)


def _delivered(feed: Feed) -> int:
    return feed.status.bars[Outcome.DELIVERED]


def _check_size(settings: FeedSettings, calendars: Calendars) -> None:
    sessions = settings.history_days + 2  # with today's, and the one that a day reaches into
    bars = sessions * sum(calendars.for_symbol(s).longest_session for s in settings.symbols)
    if bars > MOST_BARS:
        raise RiskmonError(
            f"this feed could bring {bars:,} bars, and the demo's broker holds {MOST_BARS:,}; put "
            "fewer symbols or a shorter --history in --feed, or use `riskmon run` with Kafka"
        )
