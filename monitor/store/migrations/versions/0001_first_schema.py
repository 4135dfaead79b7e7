"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "settings",
        sa.Column("fingerprint", sa.Text, primary_key=True),
        sa.Column("definition", sa.Text, nullable=False),
        sa.Column("active", sa.Boolean, nullable=False),
    )
    op.create_table(
        "symbols",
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
    )
    op.create_table(
        "session_bars",
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
        sa.Column("bars", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "history",
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("year", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("records", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "daily_revisions",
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
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("written_at", sa.Double, nullable=False),
        sa.Column("superseded_at", sa.Double),
    )
    op.create_table(
        "forecast_revisions",
        sa.Column("symbol", sa.Text, primary_key=True),
        sa.Column("session", sa.Date, primary_key=True),
        sa.Column("forecaster", sa.Text, primary_key=True),
        sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("level", sa.Double, primary_key=True),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("var", sa.Double),
        sa.Column("es", sa.Double),
        sa.Column("in_force", sa.Boolean, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("written_at", sa.Double, nullable=False),
        sa.Column("superseded_at", sa.Double),
    )
    op.create_table(
        "partitions",
        sa.Column("partition", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("topic", sa.Text, nullable=False),
        sa.Column("owner", sa.Text),
        sa.Column("next_offset", sa.BigInteger),
    )
    op.create_table(
        "outbox",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("partition", sa.Integer, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("key", sa.LargeBinary),
        sa.Column("message", sa.LargeBinary, nullable=False),
        sqlite_autoincrement=True,
    )
    if op.get_bind().dialect.name == "postgresql":
        # Compression would triple the time to write these, to save a third of the bars' space.
        op.execute("ALTER TABLE session_bars ALTER bars SET STORAGE EXTERNAL")
        op.execute("ALTER TABLE history ALTER records SET STORAGE EXTERNAL")
    op.execute("""
        CREATE VIEW daily AS
        SELECT symbol, session, level, var, es, nu, sigma, phi, drift, "return", coverage,
               quality, suspect_reversals, minutes, revision
        FROM daily_revisions
        WHERE superseded_at IS NULL
    """)
    op.execute("""
        CREATE VIEW forecasts AS
        SELECT symbol, session, level, model, var, es, forecaster, revision
        FROM forecast_revisions
        WHERE superseded_at IS NULL AND var IS NOT NULL
    """)
    op.execute("""
        CREATE VIEW outcomes AS
        SELECT f.symbol, f.session, f.level, f.model, f.var, f.es, f.forecaster, f.revision,
               d."return", d.quality,
               CASE WHEN d.quality = 'ok' THEN d."return" <= f.var END AS breach
        FROM forecast_revisions AS f
        JOIN daily AS d ON d.symbol = f.symbol AND d.session = f.session AND d.level = f.level
        WHERE f.in_force AND f.var IS NOT NULL
    """)
