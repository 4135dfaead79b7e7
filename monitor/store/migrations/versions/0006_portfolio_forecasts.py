"""Portfolios' one-day figures and issued forecasts, and the service that each name belongs to."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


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


def upgrade() -> None:
    op.create_table(
        "portfolio_names",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("consumer_group", sa.Text, nullable=False),
        sa.Column("name", sa.Text, nullable=False),
    )
    op.create_table(
        "portfolio_ahead_rows",
        *_key(),
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("level", sa.Double, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("exposure", sa.Double),
        *_figures(),
    )
    op.create_table(
        "portfolio_forecasts",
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
    op.create_table(
        "portfolio_forecast_rows",
        *_key(),
        sa.Column("forecaster", sa.Text, primary_key=True),
        sa.Column("level", sa.Double, primary_key=True),
        *_figures(),
    )
    op.execute("""
        CREATE VIEW portfolios_ahead AS
        SELECT r.portfolio, r.session, r.level, r.symbol, r.exposure, r.var, r.es, r.quality,
               r.revision
        FROM portfolio_ahead_rows AS r
        JOIN portfolio_closes AS c
          ON c.portfolio = r.portfolio AND c.session = r.session AND c.revision = r.revision
        WHERE c.superseded_at IS NULL
    """)
    op.execute("""
        CREATE VIEW portfolio_outcomes AS
        SELECT portfolio, session, forecaster, level, var, es, quality, gross, pnl,
               pnl <= var AS breach
        FROM (
            SELECT r.portfolio, r.session, r.forecaster, r.level, r.var, r.es, r.quality, f.gross,
                   CASE WHEN r.forecaster = 'ahead' THEN f.pnl_since_close ELSE f.pnl END AS pnl
            FROM portfolio_forecast_rows AS r
            JOIN portfolio_forecasts AS f ON f.portfolio = r.portfolio AND f.session = r.session
            WHERE r.var < 0 AND f.scored_at IS NOT NULL
        ) AS issued
    """)
