"""From positions as brokers and spreadsheets save them to portfolios."""

from monitor.files.positions.lots import spelling_of
from monitor.files.positions.reader import (
    MAX_PORTFOLIOS,
    Positions,
    read_portfolio,
    read_positions,
    read_trades,
)

__all__ = [
    "MAX_PORTFOLIOS",
    "Positions",
    "read_portfolio",
    "read_positions",
    "read_trades",
    "spelling_of",
]
