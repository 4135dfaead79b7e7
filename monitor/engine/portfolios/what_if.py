"""What proposed trades would do to a portfolio: it is valued before them, and after each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args

import numpy as np

from monitor.engine.portfolios.lines import currency_line_name
from monitor.engine.portfolios.valuation import AnyHorizon, Valuation
from monitor.engine.portfolios.window import Status
from monitor.errors import RiskmonError, setting
from monitor.market.currencies import major_unit
from monitor.market.holdings import CASH, Holding, doubtful_currency, holdings_of, portfolio_of
from monitor.market.portfolios import Portfolio
from monitor.risk.arrays import Floats

NO_FIGURE = "none"
"""The quality where a horizon does not exist, as `close` does not across several markets."""


class Proposal(NamedTuple):
    """Trades in units, and `portfolios`: before them all, and after each in its turn."""

    trades: Sequence[Holding]
    portfolios: Sequence[Portfolio]

    @classmethod
    def of(cls, portfolio: Portfolio, trades: Sequence[Holding]) -> "Proposal":
        """A trade changes its own position alone, and moves no cash."""
        made, steps = [], [portfolio]
        for trade in trades:
            made.append(_in_terms_of(portfolio, trade))
            held = [*holdings_of(portfolio), made[-1]]
            portfolio = portfolio_of(portfolio.name, held, portfolio.base_currency)
            if (imposed := doubtful_currency(portfolio)) and not doubtful_currency(steps[0]):
                raise RiskmonError(
                    f"the portfolio {portfolio.name} names no currency, so trading {trade.symbol} "
                    f"would count its shares in {imposed}; pass {setting('base_currency')}"
                )
            steps.append(_without_closed(portfolio, {each.symbol for each in made}))
        return cls(made, steps)


class WhatIf(NamedTuple):
    """A proposal's trades, and a valuation of each of its portfolios."""

    trades: Sequence[Holding]
    valuations: Sequence[Valuation]

    def horizons(self) -> list[AnyHorizon]:
        """Those that exist before or after the trades."""
        ends = self.valuations[0], self.valuations[-1]
        return [each for each in get_args(AnyHorizon) if any(v.figures(each) for v in ends)]

    def risks(self, horizon: AnyHorizon) -> Floats:
        """Each valuation's VaR and ES in money; shape (trades + 1, 2, levels), NaN if none."""
        blank = np.full_like(self.valuations[0].measure.risk, np.nan)
        found = (valuation.figures(horizon) for valuation in self.valuations)
        return np.array([blank if each is None else each.risk for each in found])

    def qualities(self, horizon: AnyHorizon) -> list[str]:
        found = (valuation.figures(horizon) for valuation in self.valuations)
        return [NO_FIGURE if each is None else each.quality.label for each in found]

    def statuses(self) -> Iterator[Status]:
        """The state of each traded symbol's data. One that is left out seems to change nothing."""
        for trade, after in zip(self.trades, self.valuations[1:], strict=True):
            lines = zip(after.lines.names, after.measure.status.tolist(), strict=True)
            is_cash = trade.kind == CASH
            own = currency_line_name(major_unit(trade.currency)[0]) if is_cash else trade.symbol
            yield Status(max((s for name, s in lines if name == own), default=Status.OK))


def _without_closed(portfolio: Portfolio, traded: set[str]) -> Portfolio:
    """A closed position takes its market with it. The last one stays, to give the time."""
    held = [h for h in holdings_of(portfolio) if h.quantity or h.symbol not in traded]
    rest = portfolio_of(portfolio.name, held, portfolio.base_currency)
    return rest if rest.symbols else portfolio


def _in_terms_of(portfolio: Portfolio, trade: Holding) -> Holding:
    """A trade in a held symbol has that position's multiplier, unless it gives its own."""
    if trade.multiplier is None and not trade.kind:
        multiplier = dict(portfolio.multipliers).get(trade.symbol, 1)
        trade = trade._replace(quantity=trade.quantity * multiplier)
    if portfolio.base_currency or not trade.currency:
        return trade
    if trade.symbol not in portfolio.symbols:
        raise RiskmonError(
            f"the portfolio {portfolio.name} names no currency, so a trade in {trade.currency} "
            f"cannot be converted; pass {setting('base_currency')}, or leave the currency out"
        )
    return trade._replace(currency="")
