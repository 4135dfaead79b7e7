"""The store as the portfolio service uses it.

It reads the monitor's bars and offsets and writes only its own tables, so it takes no lease and
leaves the settings' fingerprint alone.
"""

import hashlib
import math
import time
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import date

import msgspec
import sqlalchemy as sa

from monitor.engine.portfolios.valuation import COLUMNS, Valuation
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import SymbolState
from monitor.market.actions import Actions
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method
from monitor.store import fingerprint, queries
from monitor.store.database import Database
from monitor.store.schema import (
    daily_revisions,
    partitions,
    portfolio_closes,
    portfolio_rows,
    session_bars,
)

_closes = portfolio_closes.c
_SYMBOLS_PER_QUERY = 500


class PortfolioStore:
    def __init__(self, database: Database, method: Method) -> None:
        self.fingerprint = fingerprint.fingerprint(method)
        self._database = database
        self._levels = method.levels

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]:
        with self._database.reading() as connection:
            rows = queries.state_rows(connection, symbols)
        return {row.symbol: queries.state_of(row) for row in rows}

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        with self._database.reading() as connection:
            return queries.bars(connection, sessions)

    def actions(self) -> Actions:
        with self._database.reading() as connection:
            return queries.actions(connection)

    def first_day(self, symbols: Collection[str]) -> date | None:
        """The oldest session of which any of these symbols has bars."""
        bars, names = session_bars.c, list(symbols)
        with self._database.reading() as connection:
            firsts = [
                connection.scalar(sa.select(sa.func.min(bars.session)).where(bars.symbol.in_(some)))
                for start in range(0, len(names), _SYMBOLS_PER_QUERY)
                if (some := names[start : start + _SYMBOLS_PER_QUERY])
            ]
        return min(filter(None, firsts), default=None)

    def revision_counts(self, symbols: Collection[str], since: date) -> dict[date, int]:
        """By session, the number of these symbols' daily rows. Every correction adds to it."""
        daily, names, counts = daily_revisions.c, list(symbols), Counter[date]()
        query = sa.select(daily.session, sa.func.count()).group_by(daily.session)
        with self._database.reading() as connection:
            for start in range(0, len(names), _SYMBOLS_PER_QUERY):
                some = names[start : start + _SYMBOLS_PER_QUERY]
                rows = connection.execute(
                    query.where(daily.symbol.in_(some), daily.session >= since)
                )
                counts.update(dict(iter(rows)))
        return counts

    def offsets(self, topic: str) -> dict[int, int]:
        """By partition, the offset before which the monitor has stored every bar."""
        with self._database.reading() as connection:
            rows = connection.execute(partitions.select().where(partitions.c.topic == topic))
            return {row.partition: row.next_offset or 0 for row in rows}

    def portfolios_at(
        self, day: date, calendar: str, names: Collection[str]
    ) -> dict[str, Portfolio]:
        """Those of these portfolios that have a close on this day, as they were held then."""
        query = sa.select(_closes.portfolio, _closes.positions).where(
            _closes.portfolio.in_(names),
            _closes.session == day,
            _closes.calendar == calendar,
            _closes.superseded_at.is_(None),
        )
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        return {name: Portfolio.from_json(name, held) for name, held in rows}

    def record(self, calendar: str, closes: Sequence[tuple[Valuation, int]]) -> list[int | None]:
        """Store the closes that differ, each given with its number of bars. Gives their revisions.

        Corrections only add bars, so a close from fewer than the stored one was made after some
        had expired. It is not stored, and has no revision.
        """
        with self._database.writing() as connection:
            return [self._record(connection, calendar, *close) for close in closes]

    def _record(
        self, connection: sa.Connection, calendar: str, close: Valuation, bars: int
    ) -> int | None:
        assert close.session
        portfolio, day, now = close.portfolio, close.session.day, time.time()
        rows = [tuple(map(_or_null, row)) for row in close.rows(self._levels)]
        figures = {
            "pnl": _or_null(close.pnl),
            "coverage": close.measure.coverage,
            "unmeasured": close.measure.unmeasured,
            "settings": self.fingerprint,
        }
        digest = hashlib.sha256(msgspec.json.encode([rows, figures])).hexdigest()[:16]
        current = (_closes.portfolio == portfolio.name) & (_closes.session == day)
        current &= _closes.superseded_at.is_(None)
        stored = connection.execute(portfolio_closes.select().where(current)).first()
        if stored and stored.digest == digest:
            return int(stored.revision)
        if stored and stored.bars > bars:
            return None

        revision = stored.revision + 1 if stored else 1
        connection.execute(portfolio_closes.update().where(current).values(superseded_at=now))
        held = portfolio.to_json()
        key = {"portfolio": portfolio.name, "session": day, "revision": revision}
        basis = {"calendar": calendar, "positions": held, "bars": bars, "digest": digest}
        connection.execute(portfolio_closes.insert(), key | figures | basis | {"written_at": now})
        values = [dict(zip(COLUMNS, row, strict=True), revision=revision) for row in rows]
        connection.execute(portfolio_rows.insert(), values)
        return revision


def _or_null(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value
