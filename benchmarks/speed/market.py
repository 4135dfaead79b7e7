"""Many symbols, made by copying a few simulated ones: their bars, and their rows in a store."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import sqlalchemy as sa

from monitor.kafka import codec
from monitor.kafka.publisher import Keyed
from producers.simulator import SimulatedMarket
from tests.support.bars import joined, sessions

ORIGINALS = [f"S{number}" for number in range(10)]
HISTORY = 1260
DAYS = sessions("2020-09-01", HISTORY + 3)
_WITH_BARS = ("session_bars", "ahead_closes")
_APPENDED_TO = {"daily_revisions", "forecast_revisions", "ahead_revisions", *_WITH_BARS}
SIMULATOR = SimulatedMarket(DAYS, ORIGINALS)


def names(symbols: int) -> list[str]:
    return [prefix + name for prefix in _prefixes(symbols) for name in ORIGINALS]


def write_history(path: Path) -> None:
    """Five years of the originals' bars, as Parquet."""
    bars = joined(*map(SIMULATOR.session_bars, DAYS[:HISTORY]))
    columns = {
        "symbol": pd.Categorical.from_codes(bars.code, bars.symbols),
        "ts": pd.to_datetime(bars.minute * 60, unit="s", utc=True),
        **{name: getattr(bars, name) for name in ("open", "close", "volume")},
    }
    pd.DataFrame(columns).to_parquet(path)


def minutes(symbols: int, start: int) -> Iterator[list[Keyed]]:
    """Each minute's messages, from `start` minutes into the first session after the history."""
    prefixes = [prefix.encode() for prefix in _prefixes(symbols)]
    bars = joined(*map(SIMULATOR.session_bars, DAYS[HISTORY:]))
    for minute in np.unique(bars.minute)[start:]:
        originals = codec.to_messages(bars[bars.minute == minute])
        encoded = [(message.symbol.encode(), codec.encode(message)) for message in originals]
        yield [
            (prefix + key, value.replace(key, prefix + key, 1))
            for prefix in prefixes
            for key, value in encoded
        ]


def copy_symbols(url: str, symbols: int, result_sessions: int, bar_sessions: int) -> None:
    """Copy the originals' state and packed history whole, and their last results and bars.

    The tables are read off the store, so that this serves any version's.
    """
    engine = _engine(url)
    tables, is_postgres = sa.MetaData(), url.startswith("postgresql")
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        tables.reflect(connection)
        if not is_postgres:
            connection.exec_driver_sql("PRAGMA journal_mode = OFF")
            connection.exec_driver_sql("PRAGMA synchronous = OFF")
        connection.execute(tables.tables["symbols"].update().values(partition=None))
        for table in (table for table in tables.sorted_tables if "symbol" in table.c):
            rows = table.c.symbol.between(ORIGINALS[0], ORIGINALS[-1])
            if "session" in table.c:
                count = bar_sessions if table.name in _WITH_BARS else result_sessions
                rows &= table.c.session >= DAYS[HISTORY - count].day
            # Picked out once, as each copy would otherwise search five years of rows.
            columns = (sa.Column(c.name, c.type) for c in table.c)
            kept = sa.Table("kept", sa.MetaData(), *columns, prefixes=["TEMPORARY"])
            kept.create(connection)
            connection.execute(kept.insert().from_select(kept.c, table.select().where(rows)))
            prefix = sa.bindparam("prefix", type_=sa.Text)
            columns = (prefix + c if c.name == "symbol" else c for c in kept.c)
            copy = table.insert().from_select(table.c, sa.select(*columns))
            connection.execute(copy, [{"prefix": each} for each in _prefixes(symbols)[1:]])
            kept.drop(connection)
        if is_postgres:
            connection.exec_driver_sql("VACUUM ANALYZE")
            connection.exec_driver_sql("CHECKPOINT")
    engine.dispose()
    os.sync()


def read_through(url: str) -> None:
    """Bring what a close reads into the operating system's cache, as earlier closes would have."""
    engine = _engine(url)
    with engine.connect() as connection:
        connection.exec_driver_sql("SELECT max(length(substr(records, 2))) FROM history")
        for table in _APPENDED_TO & {*sa.inspect(connection).get_table_names()}:
            newest = f"SELECT max(session) FROM {table} WHERE symbol = symbols.symbol"
            connection.exec_driver_sql(f"SELECT max(({newest})) FROM symbols")
        connection.exec_driver_sql("SELECT max(length(substr(bars, 2))) FROM session_bars")
    engine.dispose()


def evict(url: str) -> None:
    """Drop an SQLite store from the operating system's cache."""
    with Path(url.removeprefix("sqlite:///")).open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _engine(url: str) -> sa.Engine:
    return sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))


def _prefixes(symbols: int) -> list[str]:
    return [f"{copy:05}" if copy else "" for copy in range(symbols // len(ORIGINALS))]
