"""Score a session whose open and close are known, whatever its quality."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    column = sa.Column("scorable", sa.Boolean, nullable=False, server_default=sa.true())
    op.add_column("daily_revisions", column)
    # Stored sessions keep their scores until `riskmon recompute` has looked at their bars.
    op.execute("UPDATE daily_revisions SET scorable = FALSE WHERE quality <> 'ok'")
    # Dropping a view in PostgreSQL would lose what has been granted on it, or built on it.
    is_postgres = op.get_bind().dialect.name == "postgresql"
    if not is_postgres:
        op.execute("DROP VIEW outcomes")
    op.execute(f"""
        CREATE {"OR REPLACE" if is_postgres else ""} VIEW outcomes AS
        SELECT f.symbol, f.session, f.level, f.model, f.var, f.es, f.forecaster, f.revision,
               d."return", d.quality,
               CASE WHEN d.scorable THEN d."return" <= f.var END AS breach
        FROM forecast_revisions AS f
        JOIN daily_revisions AS d
          ON d.symbol = f.symbol AND d.session = f.session AND d.level = f.level
        WHERE f.in_force AND f.var IS NOT NULL AND d.superseded_at IS NULL
    """)
