"""The closes of portfolios."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "portfolio_closes",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("calendar", sa.Text, nullable=False),
        sa.Column("positions", sa.Text, nullable=False),
        sa.Column("pnl", sa.Double),
        sa.Column("coverage", sa.Double, nullable=False),
        sa.Column("unmeasured", sa.Double, nullable=False),
        sa.Column("bars", sa.BigInteger, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("written_at", sa.Double, nullable=False),
        sa.Column("superseded_at", sa.Double),
    )
    op.create_table(
        "portfolio_rows",
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("level", sa.Double, primary_key=True),
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("exposure", sa.Double),
        sa.Column("var", sa.Double),
        sa.Column("es", sa.Double),
        sa.Column("quality", sa.Text, nullable=False),
    )
    op.execute("""
        CREATE VIEW portfolios AS
        SELECT r.portfolio, r.session, r.level, r.symbol, r.exposure, r.var, r.es, r.quality,
               r.revision
        FROM portfolio_rows AS r
        JOIN portfolio_closes AS c
          ON c.portfolio = r.portfolio AND c.session = r.session AND c.revision = r.revision
        WHERE c.superseded_at IS NULL
    """)
