"""Rows back into the engine's objects."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from monitor.engine.results import DailyResult, ForecastResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import Records, SymbolState
from monitor.risk.estimator import Estimate
from monitor.risk.method import Quality
from monitor.store import schema
from monitor.store.schema import Query, Row

_SYMBOLS_PER_QUERY = 500
_SYMBOLS: sa.BindParameter[list[str]] = sa.bindparam("symbols", expanding=True)
_DAY: sa.BindParameter[date] = sa.bindparam("day", type_=sa.Date)


def _since(table: sa.Table, *columns: str) -> Query:
    wanted = table.c.symbol.in_(_SYMBOLS) & (table.c.session >= _DAY)
    return sa.select(*table.c[("symbol", "session", *columns)]).where(wanted)


_symbols, _bars, _history = schema.symbols, schema.session_bars, schema.history
_daily, _forecasts = schema.daily_revisions, schema.forecast_revisions

_STATES = _symbols.select().where(_symbols.c.symbol.in_(_SYMBOLS))
_BARS_ON = _bars.select().where(_bars.c.symbol.in_(_SYMBOLS), _bars.c.session == _DAY)
_BARS_SINCE = _since(_bars, "bars")
_HISTORY = (
    sa.select(*_history.c["symbol", "records"])
    .where(_history.c.symbol.in_(_SYMBOLS))
    .order_by(_history.c.symbol, _history.c.year)
)
_DAILY = (
    _since(_daily, "var", "es", "minutes", "drift", "return", "revision", "quality", "coverage")
    .add_columns(*_daily.c["suspect_reversals", "nu", "sigma", "phi"])
    .where(_daily.c.superseded_at.is_(None))
    .order_by(_daily.c.symbol, _daily.c.session, _daily.c.level.desc())
)
_FORECASTS = (
    _since(_forecasts, "var", "es", "forecaster", "revision", "level", "model", "in_force")
    .add_columns(_forecasts.c.superseded_at)
    .where(_forecasts.c.superseded_at.is_(None) | _forecasts.c.in_force)
    .order_by(*_forecasts.c["symbol", "session", "forecaster", "revision"])
    .order_by(_forecasts.c.level.desc())
)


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
    return list(_rows(connection, _STATES, list(symbols)))


def bars(
    connection: sa.Connection, sessions: Iterable[tuple[str, date]]
) -> dict[tuple[str, date], SessionBars]:
    return {
        (symbol, day): _unpack_bars(day, packed)
        for symbol, day, packed in _rows_by_day(connection, _BARS_ON, sessions)
    }


def records(
    connection: sa.Connection, since: Mapping[str, date], record_type: np.dtype[Any] | None
) -> dict[str, Records]:
    """With no `record_type`, as when it was written under other settings, no history is read."""
    found: dict[str, Records] = defaultdict(Records)
    if record_type is not None:
        for symbol, years in groupby(_rows(connection, _HISTORY, list(since)), itemgetter(0)):
            packed = bytearray().join(year for _, year in years)
            found[symbol].history = np.frombuffer(packed, dtype=record_type)

    for symbol, day, packed in _rows_by_day(connection, _BARS_SINCE, since.items()):
        found[symbol].bars[day] = _unpack_bars(day, packed)

    rows = _rows_by_day(connection, _DAILY, since.items())
    for (symbol, day), group in groupby(rows, itemgetter(0, 1)):
        levels = list(group)
        minutes, drift, day_return, revision, quality, coverage, reversals, *fit = levels[0][4:]
        nu, sigma, phi = map(_figure, fit)
        grade = Quality[quality.upper()]
        estimate = Estimate(grade, coverage, reversals, nu, sigma, phi, *_risk(levels))
        daily = DailyResult(symbol, day, minutes, drift, day_return, estimate, revision)
        found[symbol].daily[day] = daily

    rows = _rows_by_day(connection, _FORECASTS, since.items())
    for (symbol, day, forecaster, revision), group in groupby(rows, itemgetter(0, 1, 4, 5)):
        levels = list(group)
        model, in_force, superseded_at = levels[0][7:]
        figures = tuple(row[6] for row in levels), *_risk(levels)
        forecast = ForecastResult(symbol, day, forecaster, model, *figures, revision, in_force)
        if superseded_at is None:
            found[symbol].forecasts[day, forecaster] = forecast
        if in_force:
            found[symbol].in_force[day, forecaster] = forecast
    return dict(found)


def _rows(
    connection: sa.Connection, query: Query, symbols: list[str], **values: date
) -> Iterator[Row]:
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
        yield from _rows(connection, query, some, day=day)


def _unpack_bars(day: date, packed: bytes) -> SessionBars:
    return SessionBars(day, np.frombuffer(bytearray(packed), dtype="<f8").reshape(2, -1))


def _risk(levels: Sequence[Row]) -> tuple[list[float], list[float]]:
    return [_figure(row[2]) for row in levels], [_figure(row[3]) for row in levels]


def _figure(value: float | None) -> float:
    return math.nan if value is None else value
