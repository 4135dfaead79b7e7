"""The engine's changes into rows. Results are only ever added and marked, never overwritten."""

import time
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import msgspec
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from monitor.engine.ahead.results import AheadResult
from monitor.engine.history import by_year
from monitor.engine.results import DailyResult
from monitor.engine.state import ChangeSet
from monitor.kafka.messages import Outgoing
from monitor.store import schema
from monitor.store.leases import FencedError

Values = dict[str, Any]
_CHANGES_AT_ONCE = 500
_SYMBOL: sa.BindParameter[str] = sa.bindparam("of_symbol")
_DAY: sa.BindParameter[date] = sa.bindparam("day")
_pack = msgspec.msgpack.Encoder().encode


class Writer:
    """One transaction's writer of changes."""

    def __init__(self, connection: sa.Connection, levels: tuple[float, ...], settings: str) -> None:
        self._connection = connection
        self._is_postgres = connection.dialect.name == "postgresql"
        self._levels = levels
        self._settings = settings
        self._now = time.time()

    def write(self, changes: Sequence[ChangeSet], messages: Sequence[Outgoing]) -> None:
        for start in range(0, len(changes), _CHANGES_AT_ONCE):
            some = changes[start : start + _CHANGES_AT_ONCE]
            self._states(some)
            self._bars(some)
            self._history(some)
            self._ahead_closes(some)
            self._revise(schema.daily_revisions, [each for c in some for each in c.daily])
            self._revise(schema.ahead_revisions, [each for c in some for each in c.ahead])
            self._forecasts(some)
        self._insert(schema.outbox, Outgoing._fields, messages)

    def retire_history(self, symbol: str, before: date) -> None:
        """Drop a symbol's packed history, and supersede the results that have no bars left."""
        self._connection.execute(schema.history.delete().where(schema.history.c.symbol == symbol))
        closes = schema.ahead_closes
        expired = (closes.c.symbol == symbol) & (closes.c.session < before)
        self._connection.execute(closes.delete().where(expired))
        for table in (schema.daily_revisions, schema.forecast_revisions, schema.ahead_revisions):
            old = (table.c.symbol == symbol) & (table.c.session < before)
            self._connection.execute(self._supersede(table).where(old))

    def _states(self, changes: Sequence[ChangeSet]) -> None:
        table = schema.symbols
        new: list[Values] = []
        known: list[Values] = []
        for state in (change.state for change in changes):
            row = {
                "calendar": state.calendar,
                "settings": self._settings,
                "version": state.version,
                "partition": state.partition,
                "last_session": state.last_session,
                "last_closed": _or_null(state.last_closed),
                "retained_from": _or_null(state.retained_from),
                "drift": state.drift,
                "heard_at": state.heard_at,
            }
            if state.version == 1:
                new.append(row | {"symbol": state.symbol})
            else:
                known.append(row | {"of_symbol": state.symbol, "read": state.version - 1})
        unchanged = (table.c.symbol == _SYMBOL) & (table.c.version == sa.bindparam("read"))
        try:
            self._execute(table.insert(), new)
            is_current = self._execute(table.update().where(unchanged), known) == len(known)
        except sa.exc.IntegrityError:
            is_current = False
        if not is_current:
            raise FencedError("another writer has changed one of these symbols in the store")

    def _bars(self, changes: Sequence[ChangeSet]) -> None:
        table = schema.session_bars
        rows = [
            {"symbol": c.state.symbol, "session": b.day, "bars": b.values.astype("<f8").tobytes()}
            for c in changes
            for b in c.bars
        ]
        self._upsert(table, "bars", rows)
        old = (table.c.symbol == _SYMBOL) & (table.c.session < _DAY)
        self._execute(table.delete().where(old), _retained_from(changes))

    def _ahead_closes(self, changes: Sequence[ChangeSet]) -> None:
        table, earlier = schema.ahead_closes, schema.ahead_closes.alias()
        rows = [
            {"symbol": c.result.symbol, "session": c.result.session, "close": _pack(c)}
            for change in changes
            for c in change.ahead_closes
        ]
        self._upsert(table, "close", rows)
        # A correction of the oldest session that has bars starts from the close before it.
        needed = sa.select(sa.func.max(earlier.c.session))
        needed = needed.where(earlier.c.symbol == _SYMBOL, earlier.c.session < _DAY)
        old = (table.c.symbol == _SYMBOL) & (table.c.session < needed.scalar_subquery())
        self._execute(table.delete().where(old), _retained_from(changes))

    def _history(self, changes: Sequence[ChangeSet]) -> None:
        rows = [
            {"symbol": change.state.symbol, "year": year, "records": records.tobytes()}
            for change in changes
            if change.history is not None
            for year, records in by_year(change.history)
        ]
        self._upsert(schema.history, "records", rows)

    def _revise(self, table: sa.Table, results: Sequence[DailyResult | AheadResult]) -> None:
        revised = [{"of_symbol": d.symbol, "day": d.session} for d in results if d.revision > 1]
        same = (table.c.symbol == _SYMBOL) & (table.c.session == _DAY)
        self._execute(self._supersede(table).where(same), revised)
        columns = _result_columns(table)
        self._add_results(
            table, (row for each in results for row in each.rows(self._levels, columns))
        )

    def _forecasts(self, changes: Sequence[ChangeSet]) -> None:
        table = schema.forecast_revisions
        results = [forecast for change in changes for forecast in change.forecasts]
        revised = [
            ({"of_symbol": f.symbol, "day": f.session, "by": f.forecaster}, f.in_force)
            for f in results
            if f.revision > 1
        ]
        same = (table.c.symbol == _SYMBOL) & (table.c.session == _DAY)
        same &= table.c.forecaster == sa.bindparam("by")
        self._execute(self._supersede(table).where(same), [key for key, _ in revised])
        displaced = [key for key, in_force in revised if in_force]
        self._execute(table.update().where(same).values(in_force=False), displaced)
        columns = _result_columns(table)
        self._add_results(table, (row for each in results for row in each.rows(columns)))

    def _add_results(self, table: sa.Table, rows: Iterable[tuple[Any, ...]]) -> None:
        """Insert rows of `_result_columns`, symbol and session first. NaN becomes NULL."""
        stamp = self._settings, self._now
        values = [
            (symbol, session.isoformat(), *[x if x == x else None for x in rest], *stamp)
            for symbol, session, *rest in rows
        ]
        self._insert(table, (*_result_columns(table), "settings", "written_at"), values)

    def _insert(
        self, table: sa.Table, columns: Sequence[str], rows: Sequence[tuple[Any, ...]]
    ) -> None:
        """Straight to the driver: SQLAlchemy's work on each value would double a close's time."""
        if rows:
            names = ", ".join(f'"{column}"' for column in columns)
            marks = ", ".join(["%s" if self._is_postgres else "?"] * len(columns))
            statement = f"INSERT INTO {table.name} ({names}) VALUES ({marks})"
            self._connection.exec_driver_sql(statement, list(rows))

    def _supersede(self, table: sa.Table) -> sa.Update:
        return table.update().where(table.c.superseded_at.is_(None)).values(superseded_at=self._now)

    def _upsert(self, table: sa.Table, column: str, rows: list[Values]) -> None:
        dialect = postgresql if self._is_postgres else sqlite
        insert = dialect.insert(table)
        replace = {column: insert.excluded[column]}
        self._execute(
            insert.on_conflict_do_update(index_elements=table.primary_key, set_=replace), rows
        )

    def _execute(self, statement: sa.Executable, rows: list[Values]) -> int:
        return self._connection.execute(statement, rows).rowcount if rows else 0


def _retained_from(changes: Sequence[ChangeSet]) -> list[Values]:
    return [
        {"of_symbol": change.state.symbol, "day": change.state.retained_from}
        for change in changes
        if change.history is not None and change.state.retained_from > date.min
    ]


def _result_columns(table: sa.Table) -> list[str]:
    return [column.name for column in table.c if column.name not in schema.AUDIT_COLUMNS]


def _or_null(day: date) -> date | None:
    return None if day == date.min else day
