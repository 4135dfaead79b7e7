"""The market's hours as the feed sees them: a delayed feed lives that much in the past."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from monitor.market.calendars import Calendar, Calendars


class Hours:
    """The trading hours of a feed's symbols, as its delay shifts them."""

    def __init__(
        self,
        calendars: Calendars,
        symbols: Sequence[str],
        delay_minutes: int,
        clock: Callable[[], float],
    ) -> None:
        self._delay_minutes = delay_minutes
        self._clock = clock
        self._symbols: dict[Calendar, list[str]] = defaultdict(list)
        for symbol in symbols:
            self._symbols[calendars.for_symbol(symbol)].append(symbol)

    def minute(self) -> int:
        """The first minute whose bar is not yet finished, in minutes since the epoch."""
        return int(self._clock() // 60) - self._delay_minutes

    def is_open(self) -> bool:
        """Whether any of the symbols is in its trading hours."""
        return any(calendar.is_trading(self.minute()) for calendar in self._symbols)

    def history_starts(self, days: int) -> list[tuple[int, list[str]]]:
        """For each calendar, the open `days` sessions before its latest one, and its symbols."""
        return [
            (calendar.sessions[max(calendar.index_at(self.minute()) - days, 0)].open, symbols)
            for calendar, symbols in self._symbols.items()
        ]
