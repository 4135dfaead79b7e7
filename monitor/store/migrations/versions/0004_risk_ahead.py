"""Risk ahead at each close, and corporate actions."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "ahead_revisions",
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
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("written_at", sa.Double, nullable=False),
        sa.Column("superseded_at", sa.Double),
    )
    op.create_table(
        "ahead_closes",
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
        sa.Column("close", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "actions",
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
        sa.Column("split", sa.Double, nullable=False),
        sa.Column("dividend", sa.Double, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ALTER TABLE ahead_closes ALTER close SET STORAGE MAIN")
    op.execute("""
        CREATE VIEW ahead AS
        SELECT symbol, session, level, var, es, quality, until, return_since_close, breach,
               suspect_split, revision
        FROM ahead_revisions
        WHERE superseded_at IS NULL
    """)
    # The figures need the calendars and the levels, so they are made when the store is next used.
    op.add_column("symbols", sa.Column("ahead_outdated_from", sa.Date))
    op.execute(
        "UPDATE symbols SET ahead_outdated_from = '0001-01-01' WHERE last_closed IS NOT NULL"
    )
