"""Single holdings, as rows of positions or proposed trades give them, and their sum."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from monitor.errors import RiskmonError
from monitor.market.currencies import quote_currency
from monitor.market.portfolios import Portfolio, Unmodelled

CASH = "cash"


class Holding(NamedTuple):
    """A position: `quantity` units of `symbol`, multiplier included and negative for a short.

    `kind` is empty for what is worth its quantity times its price, `CASH` for a balance, and
    otherwise names what is not modelled, whose `size` is that of `Unmodelled`. `multiplier` is None
    where none was stated.
    """

    symbol: str
    quantity: float
    currency: str = ""
    kind: str = ""
    size: float | None = None
    multiplier: float | None = None


def portfolio_of(name: str, holdings: Iterable[Holding], base_currency: str = "") -> Portfolio:
    """The holdings added up by symbol, and cash by currency."""
    groups: dict[tuple[str, str], list[Holding]] = defaultdict(list)
    for holding in holdings:
        key = holding.currency if holding.kind == CASH else holding.symbol
        groups[holding.kind, key].append(holding)
    sums = [_sum(name, group) for group in groups.values()]
    priced = [each for each in sums if not each.kind]
    portfolio = Portfolio.of(
        name,
        {each.symbol: each.quantity for each in priced},
        currencies={each.symbol: each.currency for each in priced},
        cash={each.currency: each.quantity for each in sums if each.kind == CASH},
        unmodelled=(
            Unmodelled(each.symbol, each.kind, each.quantity, each.currency, each.size)
            for each in sums
            if each.kind not in ("", CASH) and each.quantity
        ),
        base_currency=base_currency,
        multipliers={e.symbol: e.multiplier for e in priced if e.multiplier and e.multiplier != 1},
    )
    _refuse_mixed_quotes(portfolio, [each.symbol for each in priced if not each.currency])
    return portfolio


def holdings_of(portfolio: Portfolio) -> list[Holding]:
    """The inverse of `portfolio_of`."""
    priced = zip(portfolio.symbols, portfolio.quantities, portfolio.currencies, strict=True)
    multipliers = dict(portfolio.multipliers)
    return [
        *(Holding(s, q, code, multiplier=multipliers.get(s)) for s, q, code in priced),
        *(Holding(code, amount, code, CASH) for code, amount in portfolio.cash),
        *(Holding(p.symbol, p.quantity, p.currency, p.kind, p.size) for p in portfolio.unmodelled),
    ]


def doubtful_currency(portfolio: Portfolio) -> str:
    """The currency that a pair imposes on shares that name none, unless it is the dollar."""
    quotes = [quote_currency(symbol) for symbol in portfolio.symbols]
    imposed = "" if portfolio.base_currency or all(quotes) else max(quotes)
    return "" if imposed == "USD" else imposed


def _refuse_mixed_quotes(portfolio: Portfolio, unstated: list[str]) -> None:
    """What names no currency counts in the base, which a pair's symbol may contradict."""
    base = portfolio.base_currency
    for symbol in unstated:
        if quote := quote_currency(symbol):
            base = base or quote
            if quote != base:
                raise RiskmonError(
                    f"{symbol} is priced in {quote}, not {base}; give the positions a column of "
                    f"currencies, and add the {quote} paid or received for {symbol} as cash"
                )


def _sum(portfolio: str, group: list[Holding]) -> Holding:
    first = group[0]
    if len(group) == 1:
        return first
    currencies = sorted({each.currency for each in group} - {""})
    if len(currencies) > 1:
        raise RiskmonError(
            f"the portfolio {portfolio} holds {first.symbol} in {' and '.join(currencies)}; give "
            "each listing the symbol of its own bars"
        )
    sizes = [math.copysign(each.size, each.quantity) for each in group if each.size is not None]
    return first._replace(
        quantity=math.fsum(each.quantity for each in group),
        currency=next(iter(currencies), ""),
        multiplier=next(filter(None, (each.multiplier for each in group)), None),
        size=abs(math.fsum(sizes)) if len(sizes) == len(group) else None,
    )
