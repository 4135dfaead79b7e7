"""The JSON on `risk.positions`: all of one portfolio's positions, keyed by its name."""

import msgspec

from monitor.errors import RiskmonError
from monitor.files.notes import Report
from monitor.files.positions import read_portfolio
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol
from monitor.market.portfolios import Portfolio

Row = dict[str, str | int | float | bool | None]
"""A row of a positions file, by column name."""


class PositionsMessage(msgspec.Struct):
    """One portfolio on the topic. `positions` are rows, or quantities by symbol."""

    positions: list[Row] | dict[str, float]
    portfolio: str | None = None
    base_currency: str = ""


def portfolio_name(key: bytes | None) -> str:
    name = (key or b"").decode(errors="replace")
    if not is_valid_symbol(name) or name.encode() != key:
        raise RiskmonError(
            f"its key must be the portfolio's name: 1 to {MAX_SYMBOL_LENGTH} printable characters"
        )
    return name


def decode_positions(name: str, value: bytes, base_currency: str, report: Report) -> Portfolio:
    """`base_currency` overrides the message's own."""
    try:
        message = msgspec.json.decode(value, type=PositionsMessage)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        example = '{"positions": [{"symbol": "AAPL", "quantity": 100}]}'
        raise RiskmonError(f"it is not JSON such as {example}: {str(error)[:200]}") from None
    if message.portfolio not in (None, name):
        raise RiskmonError("its key and its field portfolio differ; make them agree")
    return read_portfolio(name, message.positions, report, base_currency, message.base_currency)
