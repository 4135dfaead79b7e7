"""The monitor's tables as they are now. Every change to them needs a migration."""

from typing import Any

import sqlalchemy as sa

Query = sa.Select[*tuple[Any, ...]]
Row = sa.Row[*tuple[Any, ...]]

metadata = sa.MetaData()


def audit_columns() -> list[sa.Column[Any]]:
    """What the store adds to each revision of a result."""
    return [
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("written_at", sa.Double, nullable=False),
        sa.Column("superseded_at", sa.Double),
    ]


AUDIT_COLUMNS = tuple(column.name for column in audit_columns())

settings = sa.Table(
    "settings",
    metadata,
    sa.Column("fingerprint", sa.Text, primary_key=True),
    sa.Column("definition", sa.Text, nullable=False),
    sa.Column("active", sa.Boolean, nullable=False),
)

symbols = sa.Table(
    "symbols",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("calendar", sa.Text, nullable=False),
    sa.Column("settings", sa.Text, nullable=False),
    sa.Column("version", sa.BigInteger, nullable=False),
    sa.Column("partition", sa.Integer),
    sa.Column("last_session", sa.Date, nullable=False),
    sa.Column("last_closed", sa.Date),
    sa.Column("retained_from", sa.Date),
    sa.Column("drift", sa.Double, nullable=False),
    sa.Column("heard_at", sa.Double, nullable=False),
    sa.Column("ahead_outdated_from", sa.Date),
    # A `SymbolSummary` in MessagePack, less what other tables hold. Dropping it loses nothing.
    sa.Column("summary", sa.LargeBinary),
)

# `bars` is `SessionBars.values`, as little-endian doubles.
session_bars = sa.Table(
    "session_bars",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("session", sa.Date, primary_key=True),
    sa.Column("bars", sa.LargeBinary, nullable=False),
)

# The current daily results again, packed: a close reads five years of them for every symbol.
# The latest few are in a row of their own, whose `year` sorts after all others.
APPENDED_YEAR = 9999
history = sa.Table(
    "history",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("year", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("records", sa.LargeBinary, nullable=False),
)

daily_revisions = sa.Table(
    "daily_revisions",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("session", sa.Date, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("level", sa.Double, primary_key=True),
    sa.Column("var", sa.Double),
    sa.Column("es", sa.Double),
    sa.Column("nu", sa.Double),
    sa.Column("sigma", sa.Double),
    sa.Column("phi", sa.Double),
    sa.Column("drift", sa.Double, nullable=False),
    sa.Column("return", sa.Double, nullable=False),
    sa.Column("coverage", sa.Double, nullable=False),
    sa.Column("quality", sa.Text, nullable=False),
    sa.Column("suspect_reversals", sa.Integer, nullable=False),
    sa.Column("minutes", sa.Integer, nullable=False),
    *audit_columns(),
    sa.Column("scorable", sa.Boolean, nullable=False, server_default=sa.true()),
)

forecast_revisions = sa.Table(
    "forecast_revisions",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("session", sa.Date, primary_key=True),
    sa.Column("forecaster", sa.Text, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("level", sa.Double, primary_key=True),
    sa.Column("model", sa.Text, nullable=False),
    sa.Column("var", sa.Double),
    sa.Column("es", sa.Double),
    sa.Column("in_force", sa.Boolean, nullable=False),
    *audit_columns(),
)

ahead_revisions = sa.Table(
    "ahead_revisions",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("session", sa.Date, primary_key=True),
    sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("level", sa.Double, primary_key=True),
    sa.Column("var", sa.Double),
    sa.Column("es", sa.Double),
    sa.Column("quality", sa.Text, nullable=False),
    sa.Column("until", sa.Date, nullable=False),
    sa.Column("return_since_close", sa.Double),
    sa.Column("breach", sa.Boolean),
    sa.Column("suspect_split", sa.Boolean, nullable=False),
    *audit_columns(),
)

# `close` is an `AheadClose` in MessagePack: one for each session with bars, and the one before.
ahead_closes = sa.Table(
    "ahead_closes",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("session", sa.Date, primary_key=True),
    sa.Column("close", sa.LargeBinary, nullable=False),
)

actions = sa.Table(
    "actions",
    metadata,
    sa.Column("symbol", sa.Text, primary_key=True),
    sa.Column("session", sa.Date, primary_key=True),
    sa.Column("split", sa.Double, nullable=False),
    sa.Column("dividend", sa.Double, nullable=False),
)

# Who may write for each partition of the bars, and how much of it the store holds.
partitions = sa.Table(
    "partitions",
    metadata,
    sa.Column("partition", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("topic", sa.Text, nullable=False),
    sa.Column("owner", sa.Text),
    sa.Column("next_offset", sa.BigInteger),
)

# Messages written with their results, and removed once Kafka has them.
outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("partition", sa.Integer, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("key", sa.LargeBinary),
    sa.Column("message", sa.LargeBinary, nullable=False),
    sqlite_autoincrement=True,  # an id is never used twice, so a late delete hits no other row
)
