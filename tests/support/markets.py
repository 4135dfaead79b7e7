"""Bars of symbols on several calendars."""

from datetime import date

import numpy as np

from monitor.market.calendars import Calendars
from producers.simulator import SimulatedMarket
from tests.support.bars import joined
from tests.support.portfolios import portfolio

BY_SYMBOL = {"COIN": "24/7", "TOKYO": "XTKS", "EURUSD": "FX", "USDEUR": "FX", "GBPUSD": "FX"}
WORLD = Calendars(by_symbol=BY_SYMBOL)
MIXED = portfolio(A=100, COIN=50)


def mixed_bars(first, last, symbols=("A", "COIN", "TOKYO")):
    """Independent symbols from the session `first` to `last`, in time order."""
    first, last, parts = date.fromisoformat(first), date.fromisoformat(last), []
    for seed, symbol in enumerate(symbols):
        calendar = WORLD.for_symbol(symbol)
        days = [session for session in calendar.sessions if first <= session.day <= last]
        parts += SimulatedMarket(days, [symbol], seed, calendar=calendar).chunks()
    bars = joined(*parts)
    return bars[np.argsort(bars.minute, kind="stable")]
