"""Portfolios for tests, and the batch's figures for them."""

import math

import numpy as np

from monitor.engine.portfolios.batch import PortfolioBatch
from monitor.engine.portfolios.window import Status
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method
from tests.support.bars import CALENDARS, COLUMNS

DEFAULTS = Method()


def portfolio(name="desk", **quantities):
    return Portfolio.of(name, quantities)


def batch(portfolios, bars, method=DEFAULTS, calendars=CALENDARS, **options):
    return PortfolioBatch(portfolios, [bars], method, calendars, **options)


def with_ahead(portfolios, bars, minute=None, **options):
    """The first portfolio with its figures ahead: at a minute, or at the last close."""
    found = batch(portfolios, bars, **options)
    latest = next(found.latest())
    valuation = found.valuer.value(latest.portfolio, latest.grid, minute) if minute else latest
    return found.valuer.with_ahead(valuation)


def rows_ahead(portfolios, bars, **options):
    """As `rows_of`, the `1d` figures of every close."""
    found = batch(portfolios, bars, **options)
    return rows_of(map(found.valuer.with_ahead, found.closes()), horizon="1d")


def statuses(valuation):
    names, status = valuation.lines.names, valuation.measure.status
    return {names[line]: Status(status[line]) for line in valuation.flagged()}


def closes(portfolios, bars, method=DEFAULTS):
    return list(batch(portfolios, bars, method).closes())


def rows_of(valuations, method=DEFAULTS, horizon="realized"):
    """Sorted, and with None for NaN, so that they compare with the store's."""
    return sorted(
        tuple(None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row)
        for valuation in valuations
        for row in valuation.rows(method.levels, horizon)
    )


def of_symbol(bars, symbol):
    return bars.code == list(bars.symbols).index(symbol)


def renamed(bars, symbol, name, times=1.0):
    """One symbol's bars under another name, at a multiple of its prices."""
    own = bars[of_symbol(bars, symbol)]
    minute, *prices, volume = (getattr(own, column) for column in COLUMNS)
    code = np.zeros(len(own), dtype=np.int32)
    return type(bars)([name], code, minute, *(times * price for price in prices), volume)


def write_positions(portfolios, path):
    rows = (
        f"{each.name},{symbol},{quantity}\n"
        for each in portfolios
        for symbol, quantity in zip(each.symbols, each.quantities, strict=True)
    )
    path.write_text("portfolio,symbol,quantity\n" + "".join(rows))
    return path
