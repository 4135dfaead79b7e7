"""The one-day figures that a store holds for each close, as a backtest scores them."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import attrgetter

import numpy as np

from monitor.backtesting.sample import BacktestSample, Timing
from monitor.engine.ahead.results import AHEAD
from monitor.market.calendars import Calendars
from monitor.market.periods import Period, period_of
from monitor.store import exports, schema
from monitor.store.database import Database


def read_one_day_samples(
    database: Database, calendars: Calendars, period: Period
) -> Iterator[BacktestSample]:
    """For each symbol, the closes whose breaches the monitor counts, at the store's own levels."""
    with database.reading() as connection:
        names = {row.symbol: row.calendar for row in connection.execute(schema.symbols.select())}
    stored = exports.checked_results(database, "ahead", None, period_of(period[0], None), False)
    for symbol, rows in groupby(stored, attrgetter("symbol")):
        closes = [list(levels) for _, levels in groupby(rows, attrgetter("session"))]
        due = [pair for pair in pairwise(closes) if pair[0][0].session <= period[1]]
        scored = [(made, after[0]) for made, after in due if after[0].breach is not None]
        calendar, days = calendars.named(names[symbol]), [made[0].session for made, _ in scored]
        minutes = [calendar.sessions[calendar.index_of(day)].minutes for day in days]
        risk = np.array([[(row.var, row.es) for row in made] for made, _ in scored])
        yield BacktestSample(
            name=symbol,
            levels=tuple(row.level for row in closes[0]),
            days=np.array([day.toordinal() for day in days], dtype=np.int64),
            returns=np.array([after.return_since_close for _, after in scored]),
            forecasts={AHEAD: risk.reshape(len(scored), len(closes[0]), 2).swapaxes(1, 2)},
            left_out=+Counter({"no figure, or an unknown night": len(due) - len(scored)}),
            horizon="1d",
            timing=Timing(calendar, np.array(minutes, dtype=np.int64)),
        )
