"""The portfolio service's own tables, as they are now. Every change to them needs a migration."""

from typing import Any

import sqlalchemy as sa

from monitor.store.schema import audit_columns, metadata


def _key() -> list[sa.Column[Any]]:
    return [
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
    ]


def _figures() -> list[sa.Column[Any]]:
    return [
        sa.Column("var", sa.Double),
        sa.Column("es", sa.Double),
        sa.Column("quality", sa.Text, nullable=False),
    ]


def _rows_table(name: str) -> sa.Table:
    return sa.Table(
        name,
        metadata,
        *_key(),
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("level", sa.Double, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("exposure", sa.Double),
        *_figures(),
    )


# The service that each `portfolio` in the other tables belongs to, and its `name` there.
names = sa.Table(
    "portfolio_names",
    metadata,
    sa.Column("portfolio", sa.Text, primary_key=True),
    sa.Column("consumer_group", sa.Text, nullable=False),
    sa.Column("name", sa.Text, nullable=False),
)

# A portfolio at a close. `positions` is what it held as JSON, `bars` the number of bars that the
# figures rest on, and `digest` a hash of its rows in each of the next two tables.
closes = sa.Table(
    "portfolio_closes",
    metadata,
    *_key(),
    sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("calendar", sa.Text, nullable=False),
    sa.Column("positions", sa.Text, nullable=False),
    sa.Column("pnl", sa.Double),
    sa.Column("coverage", sa.Double, nullable=False),
    sa.Column("unmeasured", sa.Double, nullable=False),
    sa.Column("bars", sa.BigInteger, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    *audit_columns(),
)

# The realized and the `1d` rows of `riskmon portfolio`; `symbol` is empty on a portfolio's total.
realized_rows = _rows_table("portfolio_rows")
ahead_rows = _rows_table("portfolio_ahead_rows")

# The positions for which a session's forecasts were issued and, once it has closed, their gains.
forecasts = sa.Table(
    "portfolio_forecasts",
    metadata,
    *_key(),
    sa.Column("calendar", sa.Text, nullable=False),
    sa.Column("positions", sa.Text, nullable=False),
    sa.Column("gross", sa.Double),
    sa.Column("pnl", sa.Double),
    sa.Column("pnl_since_close", sa.Double),
    sa.Column("settings", sa.Text, nullable=False),
    sa.Column("written_at", sa.Double, nullable=False),
    sa.Column("scored_at", sa.Double),
)

forecast_rows = sa.Table(
    "portfolio_forecast_rows",
    metadata,
    *_key(),
    sa.Column("forecaster", sa.Text, primary_key=True),
    sa.Column("level", sa.Double, primary_key=True),
    *_figures(),
)

outcomes = sa.table(
    "portfolio_outcomes",
    sa.column("session", sa.Date),
    *map(sa.column, ("portfolio", "forecaster", "level", "var", "es", "quality", "gross", "pnl")),
)

# The last good message of each portfolio on a topic of positions, as in `portfolio_closes`.
live_positions = sa.Table(
    "live_positions",
    metadata,
    sa.Column("topic", sa.Text, primary_key=True),
    sa.Column("portfolio", sa.Text, primary_key=True),
    sa.Column("positions", sa.Text, nullable=False),
    sa.Column("written_at", sa.Double, nullable=False),
)
