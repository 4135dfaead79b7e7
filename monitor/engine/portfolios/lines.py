"""A portfolio as lines of risk in its base currency: positions, currencies, and the unmodelled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.engine.portfolios.grid import last_minute_by
from monitor.engine.portfolios.market_data import Listing, MarketData, gather
from monitor.engine.portfolios.measure import shares_of
from monitor.engine.portfolios.window import Status
from monitor.market.currencies import major_unit, rate_symbols
from monitor.market.portfolios import Portfolio
from monitor.risk.arrays import Floats, Ints

_LONGEST_RATE_BREAK = 120  # minutes; futures pause for an hour a day


@dataclass(frozen=True)
class Lines:
    """A portfolio at one minute's prices. Each array has an entry for each line; NaN is unknown.

    The positions come first, then each foreign currency, then what is not modelled. A line's gain
    is its exposure times its sign times the return of its factor, a symbol.

    `held` is the money in a line: a position's value, or a currency's cash. A currency's
    `exposure` also counts every position in it, and `currency_line` points from those to it, or is
    −1. `status` is what is wrong with a line's price or rate, whatever its window.
    """

    names: tuple[str, ...]
    quantities: Floats
    factors: tuple[str, ...]
    signs: Floats
    held: Floats
    currency_line: Ints
    status: Ints
    positions: list[Listing]
    rates: list[Listing]

    @classmethod
    def at(cls, portfolio: Portfolio, data: MarketData, minute: int) -> "Lines":
        currencies, others = portfolio.foreign_currencies, portfolio.unmodelled
        base, base_unit = major_unit(portfolio.base_currency)
        pairs = [_best_rate(data, currency, base, minute) for currency in currencies]
        factors, signs, doubts = zip(*pairs, strict=True) if pairs else ((), (), ())
        positions, rates = data.listings(portfolio.symbols), data.listings(factors)
        per_base = np.append(data.prices(rates, minute) ** np.array(signs), 1.0) / base_unit

        cash = np.zeros(len(currencies) + 1)
        for code, amount in portfolio.cash:
            which, units = _conversion([code], currencies)
            cash[which] += amount * units
        quantities = np.array([*portfolio.quantities, *cash[:-1], *(p.quantity for p in others)])
        worth = np.multiply(portfolio.quantities, data.prices(positions, minute))
        sizes = [math.nan if p.size is None else math.copysign(p.size, p.quantity) for p in others]
        codes = (*portfolio.currencies, *currencies, *(position.currency for position in others))
        which, units = _conversion(codes, currencies)
        values = np.concatenate([worth, cash[:-1], sizes]) * (units * per_base[which])

        count, first_other = len(portfolio.symbols), len(codes) - len(others)
        status = np.array([*doubts, Status.OK])[which]
        status[:count][np.isnan(worth)] = Status.UNPRICED
        status[first_other:] = Status.UNMODELLED
        status[:count][quantities[:count] == 0] = Status.OK
        which[count:] = -1
        return cls(
            names=(
                *portfolio.symbols,
                *map(currency_line_name, currencies),
                *(p.symbol for p in others),
            ),
            quantities=quantities,
            factors=(*portfolio.symbols, *factors, *[""] * len(others)),
            signs=np.array([*[1.0] * count, *signs, *[1.0] * len(others)]),
            held=np.where(quantities, values, 0.0),
            currency_line=np.where(which < 0, -1, count + which),
            status=status,
            positions=positions,
            rates=rates,
        )

    @cached_property
    def position_lines(self) -> slice:
        return slice(0, sum(len(listing.rows) for listing in self.positions))

    @cached_property
    def currency_lines(self) -> slice:
        start = self.position_lines.stop
        return slice(start, start + sum(len(listing.rows) for listing in self.rates))

    @cached_property
    def exposures(self) -> Floats:
        exposures = self.held + self.by_currency(self.held)
        return np.where(self.status >= Status.UNPRICED, np.nan, exposures)

    @cached_property
    def sizes(self) -> Floats:
        """Each line's share of all that is held. One of unknown value is of the mean size."""
        return shares_of(self.held)

    @property
    def gross(self) -> float:
        return total(np.abs(self.held[: self.currency_lines.stop]))

    @property
    def net(self) -> float:
        return total(self.held[: self.currency_lines.stop])

    def by_currency(self, amounts: Floats) -> Floats:
        """On each currency's line, the sum of its positions' known amounts; elsewhere 0."""
        sums = np.bincount(self.currency_line + 1, np.nan_to_num(amounts), len(amounts) + 1)
        return sums[1:].astype(np.float64)

    def gains(self, position_gains: Floats, rate_returns: Floats) -> Floats:
        """Each line's gain over some time. The positions' are in money at the present rates."""
        gains = np.full(len(self.names), np.nan)
        gains[self.position_lines] = position_gains
        at = self.currency_lines
        before = (self.exposures - self.by_currency(gains))[at]
        gains[at] = -before * np.expm1(-self.signs[at] * rate_returns)
        return np.where(self.exposures == 0, 0.0, gains)


def currency_line_name(currency: str) -> str:
    return f"FX:{currency}"


def total(amounts: Floats) -> float:
    """The sum of those that are known; NaN, and not 0, if all that is held is unknown."""
    unknown = np.isnan(amounts)
    return math.nan if unknown.any() and not amounts[~unknown].any() else float(np.nansum(amounts))


def _best_rate(data: MarketData, currency: str, base: str, minute: int) -> tuple[str, float, int]:
    """The sounder of the rate's two symbols, its sign and its `Status`."""
    symbols = rate_symbols(currency, base)
    status = gather(data.listings(symbols), lambda cache: data.quotes(cache, minute).rate_status)
    # A rate on an exchange's calendar stands still at night, while the currency does not.
    for which, symbol in enumerate(symbols):
        shut_for = minute - last_minute_by(data.calendars.for_symbol(symbol), minute)
        if shut_for > _LONGEST_RATE_BREAK and data.calendars.named("FX").is_trading(minute):
            status[which] = max(status[which], Status.STALE_RATE)
    best = int(status.argmin())
    return symbols[best], (1.0, -1.0)[best], int(status[best])


def _conversion(codes: Sequence[str], foreign: Sequence[str]) -> tuple[Ints, Floats]:
    """For each code, its place among the foreign currencies or −1, and its size in major units."""
    distinct = {}
    for code in set(codes):
        major, unit = major_unit(code)
        distinct[code] = foreign.index(major) if major in foreign else -1, unit
    which, units = np.array([distinct[code] for code in codes]).reshape(-1, 2).T
    return which.astype(np.int64), units
