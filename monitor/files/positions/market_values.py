"""A row's market value: a check of its quantity and sign, or the size of what is not modelled."""

import math
import re
from collections.abc import Sequence
from typing import Literal

from monitor.errors import RiskmonError, setting
from monitor.files.positions.amounts import Amounts
from monitor.files.positions.findings import quoted
from monitor.files.positions.instruments import OPTION, option_strike
from monitor.market.currencies import major_unit
from monitor.market.holdings import Holding

Agreement = Literal["agrees", "opposite", "scaled", "differs"]

_PRICE_DRIFT = 0.02  # between the moments at which a price and a value were taken
_PRICE_ROUNDING = 0.005
_SMALLEST_FACTOR = 5e-4  # below any multiplier or change of unit
_OPTION_MULTIPLIER = 100  # shares to a listed contract, where the file gives none
_PENCE = re.compile(r"\(p\)|pence|GBX|GBp")


def agreement(
    holding: Holding, amounts: Amounts, header: Sequence[str], *, may_be_converted: bool
) -> Agreement | None:
    """How the row's values stand to its prices times the quantity; None if it has too few.

    They are `scaled` if a multiplier or another unit would explain them. They only `differ` if a
    cost price or an exchange rate would, or if they have nothing to do with each other.
    """
    units = holding.quantity
    found = {
        _compare(units * scale, price, value, may_be_converted)
        for number, price in amounts.prices.items()
        for scale in {
            1,
            major_unit("GBX" if _PENCE.search(header[number]) else holding.currency)[1],
        }
        for value in amounts.values.values()
        if value and units
    }
    if not amounts.prices and amounts.value < 0 < units:
        return "opposite"
    order: tuple[Agreement, ...] = "agrees", "opposite", "differs", "scaled"
    return next((each for each in order if each in found), None)


def refuse_contradiction(found: Agreement | None, column: str) -> None:
    """Stop at a value that shows a short or a multiplier which the other columns do not."""
    ignore = setting("columns", {"ignore": column})
    if found == "opposite":
        raise RiskmonError(
            f"{quoted(column)} is negative but the position is long; pass "
            f"{setting('columns', {'side': column})} if it is a short, or {ignore}"
        )
    if found == "scaled":
        raise RiskmonError(
            f"{quoted(column)} is a multiple of quantity × price × multiplier; name the "
            f"multipliers with {setting('columns', {'multiplier': 'NAME'})}, or pass {ignore}"
        )


def size_at_risk(symbol: str, kind: str, quantity: float, amounts: Amounts) -> float | None:
    """Of what is not modelled. An option can lose more than its value, so counts at its strike."""
    if kind == OPTION:
        strike = amounts.strike if amounts.strike > 0 else option_strike(symbol)
        multiplier = amounts.multiplier if amounts.multiplier > 0 else _OPTION_MULTIPLIER
        return abs(quantity) * multiplier * strike if strike else None
    return abs(amounts.value) if amounts.values and kind != "derivative" else None


def _compare(units: float, price: float, value: float, may_be_converted: bool) -> Agreement:
    expected = units * price
    if abs(abs(value) - abs(expected)) <= _PRICE_DRIFT * abs(value) + _PRICE_ROUNDING * abs(units):
        return "opposite" if value < 0 < expected else "agrees"
    ratio = abs(value / expected)
    is_round = math.isclose(ratio, float(f"{ratio:.1e}"), rel_tol=1e-4)
    is_far = not may_be_converted and not 1 / 8 < ratio < 8
    if ratio > _SMALLEST_FACTOR and (is_round or is_far):
        return "scaled"
    return "opposite" if value < 0 < expected else "differs"
