"""Forecasts against the returns that followed: from bars, for portfolios, or from a store."""

from collections.abc import Iterable
from datetime import date
from functools import partial
from typing import Unpack

from monitor.api.feedback import progress, report, tracked
from monitor.api.horizons import chosen_horizons, portfolio_samples, symbol_samples
from monitor.api.portfolios import Positions, backtest_batch, daily_histories, read_portfolios
from monitor.api.reading import BarSet, FilePath, Origin, ReadingKeywords, actions_of, as_bar_set
from monitor.api.symbols import DEFAULT_METHOD, closed_sessions
from monitor.backtesting import samples
from monitor.backtesting.custom import UserForecasters, adapted
from monitor.backtesting.result import BacktestResult
from monitor.backtesting.sample import BacktestSample
from monitor.errors import RiskmonError, setting
from monitor.files import Note
from monitor.market.periods import period_of
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.method import Method


def backtest(
    bars: BarSet | Origin = (),
    method: Method = DEFAULT_METHOD,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    horizons: str | Iterable[str] | None = None,
    actions: FilePath | None = None,
    forecasters: UserForecasters = (),
    positions: Positions | None = None,
    base_currency: str = "",
    store: str | None = None,
    portfolios: bool = False,
    in_sample: bool = False,
    **reading: Unpack[ReadingKeywords],
) -> BacktestResult:
    """Score the forecasts day by day, each made from earlier days alone.

    `start` and `end` are the first and the last day to score; earlier days still train. With
    `positions` it scores those portfolios, and with `store` in place of bars the forecasts that
    were issued: the symbols', or with `portfolios` the portfolio service's. `in_sample` tests each
    day's own realized figures instead.

    `horizons`, of `30m`, `close` and `1d`, scores risk ahead instead, with a forecast every 30
    minutes. `actions` is a file of the splits and dividends in its nights.

    `forecasters` are functions of your own, `f(history, level) -> (var, es)`. `history` has each
    earlier session's `return` and realized `var` and `es`, scaled to the next session's length.
    """
    period, others = period_of(start, end), adapted(forecasters)
    bars, ahead = as_bar_set(bars, reading), chosen_horizons(horizons, HORIZONS)
    if others and (in_sample or ahead or not bars.is_given):
        raise RiskmonError(
            f"{setting('forecasters')} are scored on bars, out of sample and open to close"
        )
    if ahead and in_sample:
        raise RiskmonError(
            f"{setting('horizons')} are forecasts, and {setting('in_sample')} has none; drop one"
        )
    if portfolios and (in_sample or bars.is_given):
        raise RiskmonError(
            f"{setting('portfolios')} scores the forecasts in a store; for bar files, give "
            f"{setting('positions', 'FILE')}"
        )
    if not bars.is_given:
        if store is None:
            raise RiskmonError(f"nothing to score; give bar files, or {setting('store', 'URL')}")
        from monitor.api.store_backtests import read_store  # SQLAlchemy is slow to load

        found, source = read_store(
            store,
            method.forecasters,
            ahead,
            bars.calendars,
            period,
            portfolios=portfolios,
            has_positions=positions is not None,
            in_sample=in_sample,
        )
        return _result(found, source, in_sample)
    if store is not None:
        report(Note("scoring the files; the store is read only when no file is given", True))
    listed = actions_of(actions, bars)
    source = f"Each forecast was made from earlier {'bars' if ahead else 'days'} alone."
    if positions is not None:
        given = read_portfolios(positions, bars, base_currency)
        batch, held, weights = backtest_batch(given, bars, method, period, listed)
        source = f"{source} {weights}"
        if ahead:
            return _result(portfolio_samples(batch, held, ahead, period), source)
        histories = list(daily_histories(batch, held))
    elif ahead:
        return _result(symbol_samples(bars, method, listed, ahead, period), source)
    else:
        named = bars.calendars.named
        histories = [
            (own.daily, named(own.state.calendar)) for own in closed_sessions(bars, method)
        ]
    run = samples.in_sample if in_sample else partial(samples.walk_forward, others=others)
    found = [run(own, method, calendar, period) for own, calendar in tracked("scoring", histories)]
    return _result(found, source, in_sample)


def _result(
    found: Iterable[BacktestSample], source: str, in_sample: bool = False
) -> BacktestResult:
    return BacktestResult(list(found), source, in_sample, partial(progress, "testing"))
