"""From positions as brokers and spreadsheets save them to portfolios."""

from monitor.files.positions.reader import Positions, read_positions, read_trades

__all__ = ["Positions", "read_positions", "read_trades"]
