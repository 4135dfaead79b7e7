"""Many rows into a table at once, straight through the driver.

A statement for each row, or SQLAlchemy's work on each value, would double the time of a close.
"""

from collections.abc import Sequence
from datetime import date
from functools import cache
from itertools import chain
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

Rows = Sequence[Sequence[Any]]
# SQLite keeps each text that it has prepared, so statements come in a few sizes only.
_SQLITE_ROWS = (48, 8, 1)
_POSTGRES = postgresql.dialect()  # type: ignore[no-untyped-call]
_isoformat = cache(date.isoformat)


def insert(connection: sa.Connection, table: sa.Table, columns: Sequence[str], rows: Rows) -> None:
    """Add rows of these columns. NaN becomes NULL."""
    if not rows:
        return
    target = f"{table.name} ({_quoted(columns)})"
    if connection.dialect.name == "sqlite":
        # A failure ends the transaction anyway, and so no statement need be ready to undo itself.
        _sqlite_values(connection, f"INSERT OR FAIL INTO {target}", table, columns, rows)
        return
    with _driver(connection).cursor().copy(f"COPY {target} FROM STDIN (FORMAT BINARY)") as copy:
        copy.set_types(_postgres_types(table, columns))
        for row in rows:
            copy.write_row([x if x == x else None for x in row])


def upsert(
    connection: sa.Connection, table: sa.Table, columns: Sequence[str], rows: Rows, where: str = ""
) -> int:
    """Add rows, or replace those with the same key `where` allows. Gives the number written."""
    key = table.primary_key.columns.keys()
    changes = ", ".join(f'"{name}" = excluded."{name}"' for name in columns if name not in key)
    return _upsert(connection, table, columns, rows, f"{changes} {where and f'WHERE {where}'}")


def append(connection: sa.Connection, table: sa.Table, columns: Sequence[str], rows: Rows) -> None:
    """Add rows, or add the bytes of their last column to those of the row with the same key."""
    name, blob = columns[-1], sa.LargeBinary().compile(connection.dialect)
    change = f"{name} = CAST({table.name}.{name} || excluded.{name} AS {blob})"
    _upsert(connection, table, columns, rows, change)


def _upsert(
    connection: sa.Connection, table: sa.Table, columns: Sequence[str], rows: Rows, update: str
) -> int:
    if not rows:
        return 0
    head = f"INSERT INTO {table.name} ({_quoted(columns)})"
    tail = f"ON CONFLICT ({_quoted(table.primary_key.columns.keys())}) DO UPDATE SET {update}"
    if connection.dialect.name == "sqlite":
        return _sqlite_values(connection, head, table, columns, rows, tail)
    arrays = ", ".join(f"%b::{kind}[]" for kind in _postgres_types(table, columns))
    statement = f"{head} SELECT * FROM unnest({arrays}) {tail}"
    return connection.exec_driver_sql(statement, tuple(map(list, zip(*rows, strict=True)))).rowcount


def _sqlite_values(
    connection: sa.Connection,
    head: str,
    table: sa.Table,
    columns: Sequence[str],
    rows: Rows,
    tail: str = "",
) -> int:
    values, width = list(chain.from_iterable(rows)), len(columns)
    for position, name in enumerate(columns):
        if isinstance(table.c[name].type, sa.Date):
            values[position::width] = [day and _isoformat(day) for day in values[position::width]]
    driver, row, written, start = _driver(connection), f"({', '.join('?' * width)})", 0, 0
    for count in _SQLITE_ROWS:
        statement, size = f"{head} VALUES {', '.join([row] * count)} {tail}", count * width
        while len(values) - start >= size:
            written += driver.execute(statement, values[start : start + size]).rowcount
            start += size
    return written


def _driver(connection: sa.Connection) -> Any:
    return connection.connection.driver_connection


def _postgres_types(table: sa.Table, columns: Sequence[str]) -> list[str]:
    return [table.c[name].type.compile(_POSTGRES).lower() for name in columns]


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
