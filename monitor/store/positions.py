"""The last positions accepted from a topic, where compaction may leave only a later, bad one."""

import time
from collections.abc import Mapping

from monitor.market.portfolios import Portfolio
from monitor.store.database import Database
from monitor.store.portfolio_schema import live_positions

_columns = live_positions.c


class PositionStore:
    """The portfolios of one topic."""

    def __init__(self, database: Database, topic: str) -> None:
        self._database = database
        self._topic = topic

    def portfolios(self) -> dict[str, Portfolio]:
        with self._database.reading() as connection:
            rows = connection.execute(live_positions.select().where(_columns.topic == self._topic))
            return {
                row.portfolio: Portfolio.from_json(row.portfolio, row.positions) for row in rows
            }

    def save(self, changes: Mapping[str, Portfolio | None]) -> None:
        """Replace these portfolios. None removes one."""
        own = (_columns.topic == self._topic) & _columns.portfolio.in_(changes)
        shared = {"topic": self._topic, "written_at": time.time()}
        rows = [
            shared | {"portfolio": name, "positions": portfolio.to_json()}
            for name, portfolio in changes.items()
            if portfolio
        ]
        with self._database.exclusively() as connection:  # a standby writes the same rows
            connection.execute(live_positions.delete().where(own))
            if rows:
                connection.execute(live_positions.insert(), rows)
