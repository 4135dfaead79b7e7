"""The store as the portfolio service uses it.

It reads the monitor's bars and offsets and writes only its own tables, so it takes no lease and
leaves the settings' fingerprint alone.
"""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from monitor.engine.portfolios.outcomes import Close
from monitor.engine.portfolios.revaluation import Forecasts
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import SymbolState
from monitor.market.actions import Actions
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method
from monitor.store import fingerprint, portfolio_schema, queries
from monitor.store.database import Database
from monitor.store.portfolio_results import ResultWriter
from monitor.store.schema import daily_revisions, partitions, session_bars

_log = logging.getLogger(__name__)
_names = portfolio_schema.names


class PortfolioStore:
    """One portfolio service's view of the store. Its consumer `group` tells it from the others."""

    def __init__(
        self, database: Database, method: Method, group: str = "riskmon-portfolio"
    ) -> None:
        self.fingerprint = fingerprint.fingerprint(method)
        self._database = database
        self._levels = method.levels
        self._group = group
        self._stored_as: dict[str, str] = {}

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
        bars = session_bars.c
        query = sa.select(sa.func.min(bars.session)).where(bars.symbol.in_(queries.SYMBOLS))
        with self._database.reading() as connection:
            rows = queries.rows_of(connection, query, list(symbols))
            return min((day for (day,) in rows if day), default=None)

    def revision_counts(self, symbols: Collection[str], since: date) -> dict[date, int]:
        """By session, the number of these symbols' daily rows. Every correction adds to it."""
        daily, counts = daily_revisions.c, Counter[date]()
        query = sa.select(daily.session, sa.func.count()).group_by(daily.session)
        query = query.where(daily.symbol.in_(queries.SYMBOLS), daily.session >= since)
        with self._database.reading() as connection:
            for day, count in queries.rows_of(connection, query, list(symbols)):
                counts[day] += count
        return counts

    def offsets(self, topic: str) -> dict[int, int]:
        """By partition, the offset before which the monitor has stored every bar."""
        with self._database.reading() as connection:
            rows = connection.execute(partitions.select().where(partitions.c.topic == topic))
            return {row.partition: row.next_offset or 0 for row in rows}

    def claim(self, names: Collection[str]) -> None:
        """Give each portfolio a name in the store: its own, unless another group has that."""
        for name in sorted(set(names) - self._stored_as.keys()):
            stored_as, ours = name, (self._group, name)
            while (owner := self._owner(stored_as, name)) != ours:
                stored_as += f"@{self._group}"
                _log.warning(
                    "the store's portfolio %s belongs to the group %s, so this service's is "
                    "stored as %s; give each portfolio a name of its own",
                    *(name, owner[0], stored_as),
                )
            self._stored_as[name] = stored_as

    def closed_portfolios(self, day: date, calendar: str) -> dict[str, Portfolio]:
        """Those with a close on this day, as they were held then."""
        closes = portfolio_schema.closes
        return self._portfolios(closes, day, calendar, closes.c.superseded_at.is_(None))

    def forecast_portfolios(self, day: date, calendar: str) -> dict[str, Portfolio]:
        """Those with forecasts for this day, as they were held when these were issued."""
        return self._portfolios(portfolio_schema.forecasts, day, calendar, sa.true())

    def record(self, closes: Sequence[Close]) -> list[int | None]:
        """Store closes together, as `ResultWriter.close` does."""
        with self._writer() as writer:
            return [writer.close(self._stored_as[c.valuation.portfolio.name], c) for c in closes]

    def record_forecasts(self, issued: Sequence[Forecasts], *, may_replace: bool) -> None:
        with self._writer() as writer:
            for each in issued:
                stored_as = self._stored_as[each.basis.portfolio.name]
                writer.forecasts(stored_as, each, may_replace=may_replace)

    def prune(self, before: date) -> None:
        """Delete the rows of single positions in this group's earlier closes. Totals stay."""
        ours = sa.select(_names.c.portfolio).where(_names.c.consumer_group == self._group)
        with self._database.writing() as connection:
            for table in portfolio_schema.realized_rows, portfolio_schema.ahead_rows:
                is_old = table.c.portfolio.in_(ours) & (table.c.session < before)
                connection.execute(table.delete().where(is_old, table.c.symbol != ""))

    @contextmanager
    def _writer(self) -> Iterator[ResultWriter]:
        with self._database.writing() as connection:
            yield ResultWriter(connection, self._levels, self.fingerprint)

    def _owner(self, stored_as: str, name: str) -> tuple[str, str]:
        """The group and the name behind a stored name. A free one becomes ours."""
        query = _names.select().where(_names.c.portfolio == stored_as)
        with self._database.writing() as connection:
            dialect = postgresql if self._database.is_postgres else sqlite
            row = {"portfolio": stored_as, "consumer_group": self._group, "name": name}
            connection.execute(dialect.insert(_names).values(row).on_conflict_do_nothing())
            owner = connection.execute(query).one()
        return owner.consumer_group, owner.name

    def _portfolios(
        self, table: sa.Table, day: date, calendar: str, condition: sa.ColumnElement[bool]
    ) -> dict[str, Portfolio]:
        query = sa.select(_names.c.name, table.c.positions).where(
            _names.c.consumer_group == self._group,
            _names.c.portfolio == table.c.portfolio,
            table.c.session == day,
            table.c.calendar == calendar,
            condition,
        )
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
        return {name: Portfolio.from_json(name, held) for name, held in rows}
