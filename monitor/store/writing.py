"""The engine's changes into rows. Results are only ever added and marked, never overwritten."""

import time
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import msgspec
import sqlalchemy as sa
from msgspec.structs import replace

from monitor.engine.ahead.results import AheadResult
from monitor.engine.history import by_year
from monitor.engine.results import DailyResult
from monitor.engine.state import ChangeSet, SymbolState
from monitor.kafka.messages import Outgoing
from monitor.store import bulk, queries, schema
from monitor.store.leases import FencedError

Values = dict[str, Any]
_CHANGES_AT_ONCE = 500
_SYMBOL: sa.BindParameter[str] = sa.bindparam("of_symbol")
_DAY: sa.BindParameter[date] = sa.bindparam("day")
_STORED_COUNT = sa.select(sa.func.count()).where(schema.symbols.c.symbol.in_(queries.SYMBOLS))
_STATE_COLUMNS = (*SymbolState.__struct_fields__, "settings", "summary")
_pack = msgspec.msgpack.Encoder().encode


class Writer:
    """One transaction's writer of changes."""

    def __init__(self, connection: sa.Connection, levels: tuple[float, ...], settings: str) -> None:
        self._connection = connection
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
        bulk.insert(self._connection, schema.outbox, Outgoing._fields, messages)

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
        """Write each state over its previous version, which must be the stored one."""
        table, fields = schema.symbols, msgspec.structs.astuple
        rows = [
            [
                *[None if x == date.min else x for x in fields(change.state)],
                self._settings,
                change.summary and _pack(replace(change.summary, closes=[], actions={})),
            ]
            for change in changes
        ]
        known = [change.state.symbol for change in changes if change.state.version > 1]
        stored = self._connection.scalar(_STORED_COUNT, {"symbols": known})
        is_next = "symbols.version = excluded.version - 1"
        written = bulk.upsert(self._connection, table, _STATE_COLUMNS, rows, is_next)
        if (stored, written) != (len(known), len(rows)):
            raise FencedError("another writer has changed one of these symbols in the store")

    def _bars(self, changes: Sequence[ChangeSet]) -> None:
        table = schema.session_bars
        rows = [
            (change.state.symbol, bars.day, bars.values.astype("<f8", copy=False).tobytes())
            for change in changes
            for bars in change.bars
        ]
        bulk.upsert(self._connection, table, ("symbol", "session", "bars"), rows)
        old = (table.c.symbol == _SYMBOL) & (table.c.session < _DAY)
        self._execute(table.delete().where(old), _retained_from(changes))

    def _ahead_closes(self, changes: Sequence[ChangeSet]) -> None:
        table, earlier = schema.ahead_closes, schema.ahead_closes.alias()
        rows = [
            (c.result.symbol, c.result.session, _pack(c))
            for change in changes
            for c in change.ahead_closes
        ]
        bulk.upsert(self._connection, table, ("symbol", "session", "close"), rows)
        # A correction of the oldest session that has bars starts from the close before it.
        needed = sa.select(sa.func.max(earlier.c.session))
        needed = needed.where(earlier.c.symbol == _SYMBOL, earlier.c.session < _DAY)
        old = (table.c.symbol == _SYMBOL) & (table.c.session < needed.scalar_subquery())
        self._execute(table.delete().where(old), _retained_from(changes))

    def _history(self, changes: Sequence[ChangeSet]) -> None:
        table, years, appended = schema.history, [], []
        for change in changes:
            symbol, history = change.state.symbol, change.history
            if history is not None and change.appends:
                appended.append((symbol, schema.APPENDED_YEAR, history.tobytes()))
            elif history is not None:
                years += [(symbol, year, records.tobytes()) for year, records in by_year(history)]
        if years:
            rewritten = table.c.symbol.in_({symbol for symbol, _, _ in years})
            is_appended = table.c.year == schema.APPENDED_YEAR
            self._connection.execute(table.delete().where(rewritten, is_appended))
        columns = "symbol", "year", "records"
        bulk.upsert(self._connection, table, columns, years)
        bulk.append(self._connection, table, columns, appended)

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
        """Insert rows of `_result_columns`."""
        columns = *_result_columns(table), "settings", "written_at"
        stamp = self._settings, self._now
        bulk.insert(self._connection, table, columns, [row + stamp for row in rows])

    def _supersede(self, table: sa.Table) -> sa.Update:
        return table.update().where(table.c.superseded_at.is_(None)).values(superseded_at=self._now)

    def _execute(self, statement: sa.Executable, rows: list[Values]) -> None:
        if rows:
            self._connection.execute(statement, rows)


def _retained_from(changes: Sequence[ChangeSet]) -> list[Values]:
    return [
        {"of_symbol": change.state.symbol, "day": change.state.retained_from}
        for change in changes
        if change.history is not None and change.state.retained_from > date.min
    ]


def _result_columns(table: sa.Table) -> list[str]:
    return [column.name for column in table.c if column.name not in schema.AUDIT_COLUMNS]
