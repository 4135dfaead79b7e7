"""The prices that give a session the quality `suspect_prices`, named so that they can be mended."""

from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.engine.session_bars import SessionBars
from monitor.market.bars import minute_to_datetime
from monitor.market.calendars import Calendar
from monitor.risk.path import SUSPECT_MOVE

_NAMED = 3


class SuspectPrices(NamedTuple):
    """One session's closes beyond `SUSPECT_MOVE`: their minutes since the epoch, and each one's
    ratio to the price before it.
    """

    symbol: str
    session: date
    minutes: list[int]
    ratios: list[float]

    @classmethod
    def find(cls, symbol: str, bars: SessionBars, calendar: Calendar) -> "SuspectPrices | None":
        returns = bars.returns()
        slots = np.flatnonzero(np.abs(returns) > SUSPECT_MOVE).tolist()
        if not slots:
            return None
        session = calendar.sessions[calendar.index_of(bars.day)]
        minutes = [session.minute_of(slot) for slot in slots]
        return cls(symbol, bars.day, minutes, np.exp(returns[slots]).tolist())

    def __str__(self) -> str:
        named = [
            f"{minute_to_datetime(minute):%Y-%m-%d %H:%M} UTC ({ratio:.4g} times the price before)"
            for minute, ratio in zip(self.minutes[:_NAMED], self.ratios, strict=False)
        ]
        more = f" and {len(self.minutes) - _NAMED:,} more" if len(self.minutes) > _NAMED else ""
        return (
            f"{self.symbol} has suspect prices at {', '.join(named)}{more}; the session of "
            f"{self.session} is left out of drift and forecasts unless its bars are corrected"
        )
