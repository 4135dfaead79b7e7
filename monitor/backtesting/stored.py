"""The forecasts that a store holds, of symbols and of portfolios, as a backtest scores them."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from monitor.backtesting.sample import BacktestSample, Timing
from monitor.backtesting.samples import REALIZED, Closed, Scope, recorded
from monitor.engine.ahead.results import AHEAD
from monitor.engine.portfolios.grid import Grid
from monitor.errors import RiskmonError, setting
from monitor.market.calendars import Calendar, Calendars
from monitor.market.periods import Period, period_of
from monitor.store import exports, fingerprint, schema
from monitor.store.database import Database
from monitor.store.portfolio_schema import closes, outcomes


def symbol_calendars(database: Database) -> dict[str, str]:
    """The name of each stored symbol's calendar."""
    query = sa.select(*schema.symbols.c["symbol", "calendar"])
    return {row.symbol: row.calendar for row in _rows(database, query)}


def scored_portfolios(database: Database) -> list[str]:
    """Those for which a forecast was issued, and its session has closed."""
    return _distinct(database, outcomes.c.portfolio)


def issued_forecasters(database: Database, wanted: Collection[str]) -> list[str]:
    """Those of `wanted` whose forecasts have been in force at the open of a closed session."""
    held = _distinct(database, exports.OUTCOMES.c.forecaster)
    if held and set(wanted).isdisjoint(held):
        raise RiskmonError(
            f"the store has no forecast of {', '.join(wanted)}; "
            f"use {setting('forecasters', ','.join(held))}"
        )
    return [forecaster for forecaster in held if forecaster in wanted]


def read_samples(
    database: Database, forecasters: list[str], calendars: Calendars, period: Period
) -> Iterator[BacktestSample]:
    """For each symbol, the forecasts in force at each open, at the store's own levels.

    With `[REALIZED]` for `forecasters`, each session's own figures take their place.
    """
    fingerprint.require_unmixed(database)
    daily = schema.daily_revisions
    current = daily.select().where(daily.c.superseded_at.is_(None))
    figures_of = current.subquery() if forecasters == [REALIZED] else exports.OUTCOMES
    levels = tuple(reversed(_distinct(database, figures_of.c.level)))
    for symbol, calendar in sorted(symbol_calendars(database).items()):
        rows = _rows(database, current.where(daily.c.symbol == symbol))
        sessions = {
            row.session: Closed(row.session, row.scorable, getattr(row, "return")) for row in rows
        }
        if forecasters == [REALIZED]:
            figures = {(row.session, REALIZED, row.level): (row.var, row.es) for row in rows}
        else:
            figures = {
                (row.session, row.forecaster, row.level): (row.var, row.es)
                for row in exports.outcomes(database, symbol=symbol, period=period)
            }
        if sessions:
            scope = Scope(symbol, forecasters, levels, calendars.named(calendar), period)
            yield recorded(scope, sorted(sessions.values()), figures)


def read_one_day_samples(
    database: Database, calendars: Calendars, period: Period
) -> Iterator[BacktestSample]:
    """For each symbol, the closes whose breaches the monitor counts, at the store's own levels."""
    names = symbol_calendars(database)
    stored = exports.checked_results(database, "ahead", None, period_of(period[0], None), False)
    for symbol, rows in groupby(stored, attrgetter("symbol")):
        ends = [list(levels) for _, levels in groupby(rows, attrgetter("session"))]
        due = [pair for pair in pairwise(ends) if pair[0][0].session <= period[1]]
        scored = [(made, after[0]) for made, after in due if after[0].breach is not None]
        calendar, days = calendars.named(names[symbol]), [made[0].session for made, _ in scored]
        minutes = [calendar.sessions[calendar.index_of(day)].minutes for day in days]
        risk = np.array([[(row.var, row.es) for row in made] for made, _ in scored])
        yield BacktestSample(
            name=symbol,
            levels=tuple(row.level for row in ends[0]),
            days=np.array([day.toordinal() for day in days], dtype=np.int64),
            returns=np.array([after.return_since_close for _, after in scored]),
            forecasts={AHEAD: risk.reshape(len(scored), len(ends[0]), 2).swapaxes(1, 2)},
            left_out=+Counter({"no figure, or an unknown night": len(due) - len(scored)}),
            horizon="1d",
            timing=Timing(calendar, np.array(minutes, dtype=np.int64)),
        )


def read_portfolio_samples(
    database: Database, forecasters: Collection[str], calendars: Calendars, period: Period
) -> Iterator[BacktestSample]:
    """Each forecast against the gain of the positions that it was issued for.

    Both are over the gross exposure at its issue. `[AHEAD]` gives the one-day figures.
    """
    levels = tuple(reversed(_distinct(database, outcomes.c.level)))  # of all, for pooling
    for name in scored_portfolios(database):
        own = outcomes.c.portfolio == name, outcomes.c.forecaster.in_(forecasters)
        if not (rows := _rows(database, outcomes.select().where(*own))):
            continue
        days = sa.select(*closes.c["session", "calendar"]).where(closes.c.portfolio == name)
        closed = _rows(database, days.order_by(closes.c.session))
        sessions = {row.session: Closed(row.session, True, np.nan) for row in closed}
        issued = {}
        for row in rows:
            gain = np.nan if row.pnl is None else row.pnl / row.gross
            sessions[row.session] = Closed(row.session, row.pnl is not None, gain)
            issued[row.session, row.forecaster, row.level] = row.var / row.gross, row.es / row.gross
        calendar = Grid.named(closed[-1].calendar, calendars).calendar
        names = sorted({row.forecaster for row in rows})
        scope = Scope(name, names, levels, calendar, period)
        sample = recorded(scope, sorted(sessions.values()), issued)
        yield _from_the_close_before(sample, calendar) if names == [AHEAD] else sample


def _from_the_close_before(sample: BacktestSample, calendar: Calendar) -> BacktestSample:
    """A forecast over a horizon is dated by the session in which it was made."""
    indices = (calendar.index_of(date.fromordinal(day)) for day in sample.days.tolist())
    made = [calendar.sessions[index - 1] for index in indices]
    return replace(
        sample,
        days=np.array([session.day.toordinal() for session in made], dtype=np.int64),
        horizon="1d",
        timing=Timing(calendar, np.array([session.minutes for session in made], dtype=np.int64)),
    )


def _rows(database: Database, query: schema.Query) -> Sequence[schema.Row]:
    with database.reading() as connection:
        return connection.execute(query).all()


def _distinct(database: Database, column: sa.ColumnElement[Any]) -> list[Any]:
    """Its values, sorted."""
    return sorted(value for (value,) in _rows(database, sa.select(column).distinct()))
