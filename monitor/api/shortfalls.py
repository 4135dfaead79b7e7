"""Why a symbol's bars give no sound session, and so no forecast."""

from collections import Counter
from collections.abc import Iterator, Sequence

from monitor.engine.state import ChangeSet
from monitor.errors import setting
from monitor.files.notes import plural
from monitor.risk.method import MAX_GAP_MINUTES, Quality

_NAMED = 5
_CAUSES = {
    Quality.PARTIAL: f"with a gap of over {MAX_GAP_MINUTES} minutes",
    Quality.INSUFFICIENT: "with too few bars or moves",
    Quality.SUSPECT_PRICES: "with suspect prices",
    Quality.FIT_FAILED: "whose fit failed",
}


def shortfalls(symbols: Sequence[ChangeSet]) -> Iterator[str]:
    """What is wrong with the sessions of each symbol that has none of the quality `ok`."""
    lacking = [
        (own.state, counts)
        for own in symbols
        if (counts := Counter(day.estimate.quality for day in own.daily)) and not counts[Quality.OK]
    ]
    for state, counts in lacking[:_NAMED]:
        causes = ", ".join(f"{n:,} {_CAUSES[quality]}" for quality, n in counts.most_common())
        yield (
            f"{state.symbol} has no ok session on {state.calendar} ({causes}); "
            f"check its bars and {setting('calendar')}"
        )
    if more := len(lacking[_NAMED:]):
        yield f"no session is ok for {plural(more, 'more symbol')}"
