"""The last positions accepted from a topic."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "live_positions",
        sa.Column("topic", sa.Text, primary_key=True),
        sa.Column("portfolio", sa.Text, primary_key=True),
        sa.Column("positions", sa.Text, nullable=False),
        sa.Column("written_at", sa.Double, nullable=False),
    )
