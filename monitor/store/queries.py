"""Rows back into the engine's objects."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np
import sqlalchemy as sa

from monitor.engine.ahead.closes import AheadClose
from monitor.engine.history import History
from monitor.engine.results import DailyResult, ForecastResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import Records, SymbolState
from monitor.engine.summary import SymbolSummary
from monitor.market.actions import Action
from monitor.store import schema
from monitor.store.schema import Query, Row

_SYMBOLS_PER_QUERY = 500
SYMBOLS: sa.BindParameter[list[str]] = sa.bindparam("symbols", expanding=True)
_DAY: sa.BindParameter[date] = sa.bindparam("day", type_=sa.Date)


def _since(table: sa.Table) -> Query:
    return table.select().where(table.c.symbol.in_(SYMBOLS) & (table.c.session >= _DAY))


_symbols, _bars, _history = schema.symbols, schema.session_bars, schema.history
_daily, _forecasts = schema.daily_revisions, schema.forecast_revisions

_IS_WANTED = _symbols.c.symbol.in_(SYMBOLS)
_STATES = sa.select(*(each for each in _symbols.c if each.name != "summary")).where(_IS_WANTED)
_SUMMARIES = sa.select(*_symbols.c["symbol", "summary"]).where(
    _IS_WANTED, _symbols.c.summary.is_not(None)
)
_BARS_ON = _bars.select().where(_bars.c.symbol.in_(SYMBOLS), _bars.c.session == _DAY)
_BARS_SINCE = _since(_bars)
_HISTORY = (
    sa.select(*_history.c["symbol", "records"])
    .where(_history.c.symbol.in_(SYMBOLS))
    .order_by(_history.c.symbol, _history.c.year)
)
_DAILY = (
    _since(_daily)
    .where(_daily.c.superseded_at.is_(None))
    .order_by(_daily.c.symbol, _daily.c.session, _daily.c.level.desc())
)
_FORECASTS = (
    _since(_forecasts)
    .where(_forecasts.c.superseded_at.is_(None) | _forecasts.c.in_force)
    .order_by(*_forecasts.c["symbol", "session", "forecaster", "revision"])
    .order_by(_forecasts.c.level.desc())
)
_ACTIONS = _since(schema.actions)
_closes, _earlier = schema.ahead_closes, schema.ahead_closes.alias()
_CLOSE_BEFORE = sa.select(sa.func.max(_earlier.c.session)).where(
    _earlier.c.symbol == _symbols.c.symbol, _earlier.c.session < _DAY
)
_CLOSES = _closes.select().where(
    _IS_WANTED,
    _closes.c.symbol == _symbols.c.symbol,
    _closes.c.session >= sa.func.coalesce(_CLOSE_BEFORE.scalar_subquery(), _DAY),
)
_decode_summary = msgspec.msgpack.Decoder(SymbolSummary).decode
_decode_close = msgspec.msgpack.Decoder(AheadClose).decode


def state_of(row: Row) -> SymbolState:
    return SymbolState(
        symbol=row.symbol,
        calendar=row.calendar,
        version=row.version,
        partition=row.partition,
        last_session=row.last_session,
        last_closed=row.last_closed or date.min,
        retained_from=row.retained_from or date.min,
        drift=row.drift,
        heard_at=row.heard_at,
    )


def state_rows(connection: sa.Connection, symbols: Collection[str]) -> list[Row]:
    return list(rows_of(connection, _STATES, list(symbols)))


def bars(
    connection: sa.Connection, sessions: Iterable[tuple[str, date]]
) -> dict[tuple[str, date], SessionBars]:
    return {
        (symbol, day): _unpack_bars(day, packed)
        for symbol, day, packed in _rows_by_day(connection, _BARS_ON, sessions)
    }


def actions(connection: sa.Connection) -> dict[tuple[str, date], Action]:
    rows = connection.execute(schema.actions.select())
    return {(row.symbol, row.session): Action(row.split, row.dividend) for row in rows}


def summaries(
    connection: sa.Connection, last_closed: Mapping[str, date]
) -> dict[str, SymbolSummary]:
    found = {}
    for symbol, packed in rows_of(connection, _SUMMARIES, list(last_closed)):
        with suppress(msgspec.DecodeError):  # another version's, which is simply made again
            found[symbol] = _decode_summary(packed)
    since = [(symbol, last_closed[symbol]) for symbol in found]
    for symbol, own in _closes_and_actions(connection, since).items():
        closes = [own.ahead[day] for day in sorted(own.ahead)]
        found[symbol] = msgspec.structs.replace(found[symbol], closes=closes, actions=own.actions)
    return found


def ahead_records(connection: sa.Connection, since: Mapping[str, date]) -> dict[str, Records]:
    """The part of `records` that risk ahead rests on: bars, closes and actions."""
    found = _closes_and_actions(connection, since.items())
    for symbol, day, packed in _rows_by_day(connection, _BARS_SINCE, since.items()):
        found[symbol].bars[day] = _unpack_bars(day, packed)
    return found


def records(
    connection: sa.Connection, since: Mapping[str, date], record_type: np.dtype[Any] | None
) -> dict[str, Records]:
    """With no `record_type`, as when it was written under other settings, no history is read."""
    found = ahead_records(connection, since)
    if record_type is not None:
        for symbol, history in histories(connection, since, record_type).items():
            found[symbol].history = history

    for levels in _grouped(_rows_by_day(connection, _DAILY, since.items()), "symbol", "session"):
        daily = DailyResult.from_rows(levels)
        found[daily.symbol].daily[daily.session] = daily

    rows = _rows_by_day(connection, _FORECASTS, since.items())
    for levels in _grouped(rows, "symbol", "session", "forecaster", "revision"):
        forecast = ForecastResult.from_rows(levels)
        own, key = found[forecast.symbol], (forecast.session, forecast.forecaster)
        if levels[0]["superseded_at"] is None:
            own.forecasts[key] = forecast
        if forecast.in_force:
            own.in_force[key] = forecast
    return dict(found)


def histories(
    connection: sa.Connection, symbols: Collection[str], record_type: np.dtype[Any]
) -> dict[str, History]:
    return {
        symbol: np.frombuffer(bytearray().join([year for _, year in years]), dtype=record_type)
        for symbol, years in groupby(rows_of(connection, _HISTORY, list(symbols)), itemgetter(0))
    }


def _closes_and_actions(
    connection: sa.Connection, since: Collection[tuple[str, date]]
) -> dict[str, Records]:
    found: dict[str, Records] = defaultdict(Records)
    for symbol, day, packed in _rows_by_day(connection, _CLOSES, since):
        found[symbol].ahead[day] = _decode_close(packed)
    for row in _rows_by_day(connection, _ACTIONS, since):
        found[row.symbol].actions[row.session] = Action(row.split, row.dividend)
    return found


def _grouped(rows: Iterable[Row], *key: str) -> Iterator[list[dict[str, Any]]]:
    """Each run of rows that agree in these columns, by column name."""
    rows = list(rows)
    names = rows[0]._fields if rows else ()
    named = [dict(zip(names, row, strict=True)) for row in rows]
    return (list(group) for _, group in groupby(named, itemgetter(*key)))


def rows_of(
    connection: sa.Connection, query: Query, symbols: list[str], **values: date
) -> Iterator[Row]:
    """The query's rows, with a few hundred of these at a time as its `SYMBOLS`."""
    for start in range(0, len(symbols), _SYMBOLS_PER_QUERY):
        some = symbols[start : start + _SYMBOLS_PER_QUERY]
        yield from connection.execute(query, {"symbols": some, **values}).all()


def _rows_by_day(
    connection: sa.Connection, query: Query, wanted: Iterable[tuple[str, date]]
) -> Iterator[Row]:
    """One query for each day, as at a close nearly all symbols want the same one."""
    symbols = defaultdict(list)
    for symbol, day in wanted:
        symbols[day].append(symbol)
    for day, some in symbols.items():
        yield from rows_of(connection, query, some, day=day)


def _unpack_bars(day: date, packed: bytes) -> SessionBars:
    return SessionBars(day, np.frombuffer(bytearray(packed), dtype="<f8").reshape(2, -1))
