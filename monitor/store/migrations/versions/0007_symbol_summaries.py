"""Each symbol's summary, so that a start need not read its history."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("symbols", sa.Column("summary", sa.LargeBinary))
