"""A portfolio: its positions, its cash, and the currency of its figures."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import msgspec

from monitor.errors import RiskmonError, setting
from monitor.market.currencies import major_unit, rate_symbols


class Cash(NamedTuple):
    """A balance, negative for a loan."""

    currency: str
    amount: float


class Unmodelled(NamedTuple):
    """A position whose risk is not linear in a price, or has no bars: an option, a bond.

    `size` is the positive money in `currency` that it may put at risk, or None if unknown.
    """

    symbol: str
    kind: str
    quantity: float
    currency: str = ""
    size: float | None = None


@dataclass(frozen=True, slots=True)
class Portfolio:
    """What is held under one name. Build it with `of`.

    `symbols` are sorted and distinct. For each, `quantities` has the units held, multiplier
    included and negative for a short, and `currencies` the currency of its prices. Figures are in
    `base_currency`. Where no currency is stated at all, every one is the empty string.
    `multipliers` has those other than 1, by symbol, for trades that are given in contracts.
    """

    name: str
    symbols: tuple[str, ...]
    quantities: tuple[float, ...]
    currencies: tuple[str, ...]
    cash: tuple[Cash, ...]
    unmodelled: tuple[Unmodelled, ...]
    base_currency: str
    multipliers: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(
        cls,
        name: str,
        quantities: Mapping[str, float],
        *,
        currencies: Mapping[str, str] | None = None,
        cash: Mapping[str, float] | None = None,
        unmodelled: Iterable[Unmodelled] = (),
        base_currency: str = "",
        multipliers: Mapping[str, float] | None = None,
    ) -> "Portfolio":
        """Whatever names no currency is in the base, which by default is the only one named."""
        symbols = tuple(sorted(quantities))
        quoted = [(currencies or {}).get(symbol, "") for symbol in symbols]
        balances = {currency: amount for currency, amount in (cash or {}).items() if amount}
        others = sorted(unmodelled, key=lambda position: position.symbol)
        named = {*quoted, *balances, *(position.currency for position in others)} - {""}
        base = base_currency or _only_currency(name, named)
        if base and "" in balances:
            balances[base] = balances.get(base, 0) + balances.pop("")
        return cls(
            name,
            symbols,
            tuple(float(quantities[symbol]) for symbol in symbols),
            tuple(currency or base for currency in quoted),
            tuple(Cash(currency, float(balances[currency])) for currency in sorted(balances)),
            tuple(position._replace(currency=position.currency or base) for position in others),
            base,
            tuple(sorted((multipliers or {}).items())),
        )

    @classmethod
    def from_json(cls, name: str, text: str) -> "Portfolio":
        """The inverse of `to_json`."""
        stored = msgspec.json.decode(text)
        if isinstance(stored.get("symbols"), list):
            return msgspec.convert(stored, cls)
        return cls.of(name, stored)

    def to_json(self) -> str:
        """Its stored form: the quantities by symbol, or every field if there is more to say."""
        is_plain = not (self.base_currency or self.cash or self.unmodelled or self.multipliers)
        quantities = dict(zip(self.symbols, self.quantities, strict=True))
        return msgspec.json.encode(quantities if is_plain else self).decode()

    @property
    def foreign_currencies(self) -> tuple[str, ...]:
        """The major currencies that need a rate to the base, sorted."""
        others = [each.currency for each in self.cash] + [e.currency for e in self.unmodelled]
        majors = {major_unit(code)[0] for code in {*self.currencies, *others}}
        return tuple(sorted(majors - {major_unit(self.base_currency)[0]}))

    @property
    def factors(self) -> tuple[str, ...]:
        """Every symbol whose bars it may need: the positions', then each rate's both ways round."""
        base = major_unit(self.base_currency)[0]
        rates = (each for code in self.foreign_currencies for each in rate_symbols(code, base))
        return *self.symbols, *rates

    @property
    def leading_symbols(self) -> tuple[str, ...]:
        """Those whose bars set its time: the positions', or the rates' if it holds only cash."""
        return self.symbols or self.factors


def factors_of(portfolios: Iterable[Portfolio]) -> frozenset[str]:
    return frozenset(symbol for portfolio in portfolios for symbol in portfolio.factors)


def leading_symbols_of(portfolios: Iterable[Portfolio]) -> frozenset[str]:
    return frozenset(symbol for portfolio in portfolios for symbol in portfolio.leading_symbols)


def _only_currency(portfolio: str, named: Collection[str]) -> str:
    if len(named) <= 1:
        return next(iter(named), "")
    # A default would change the meaning of a limit on the day that a foreign share is bought, or
    # that pounds join pence.
    majors = sorted({major_unit(currency)[0] for currency in named})
    rates = f", and give bars of the rates, such as {''.join(majors[:2])}" if majors[1:] else ""
    raise RiskmonError(
        f"the portfolio {portfolio} holds {' and '.join(sorted(named))}; name the currency of its "
        f"figures with {setting('base_currency')}{rates}"
    )
