"""The figures of portfolios over finished bars."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Unpack, get_args

import pandas as pd

from monitor.api.feedback import progress, report
from monitor.api.frames import frame_of
from monitor.api.horizons import chosen_horizons
from monitor.api.portfolio_notes import note_doubts, note_limits, note_several_markets, warn
from monitor.api.reading import BarSet, FilePath, Origin, ReadingKeywords, actions_of, as_bar_set
from monitor.api.symbols import DEFAULT_METHOD, check_every
from monitor.engine.portfolios.batch import PortfolioBatch
from monitor.engine.portfolios.exposures import FixedExposures
from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.revaluation import FORECAST_COLUMNS
from monitor.engine.portfolios.valuation import COLUMNS, HORIZON_COLUMNS, AnyHorizon, Valuation
from monitor.engine.portfolios.window import Status
from monitor.engine.results import DailyResult
from monitor.errors import RiskmonError, setting
from monitor.files import Note
from monitor.files.positions import Positions as Positions
from monitor.files.positions import read_positions
from monitor.market.actions import Actions
from monitor.market.calendars import Calendar
from monitor.market.periods import Period
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method


def portfolio_risk(
    positions: Positions,
    bars: BarSet | Origin,
    method: Method = DEFAULT_METHOD,
    *,
    horizons: str | Iterable[str] | None = None,
    every: int | None = None,
    forecasts: bool = False,
    base_currency: str = "",
    actions: FilePath | None = None,
    var_limits: Mapping[str, float] | None = None,
    es_limits: Mapping[str, float] | None = None,
    limit_level: float | None = None,
    limit_warning: float = RiskLimits.warning,
    limit_horizon: AnyHorizon | None = None,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """VaR and ES of each portfolio at each close, in money, negative for a loss.

    For each level the total comes first, with an empty `symbol` and the gross exposure, and then
    each position's contribution to it. `forecasts` gives the next session's forecasts instead.
    Doubtful positions, and limits that are not `ok` at the last close, give a `RiskmonWarning`.

    `horizons` chooses among `realized`, `30m`, `close` and `1d`, and `every` also gives the figures
    after every so many minutes. Either adds the columns `horizon`, `elapsed`, `pnl` and
    `pnl_since_close`. So does a portfolio on several markets, whose default is `1d`.
    """
    wanted = chosen_horizons(horizons, get_args(AnyHorizon))
    if every is not None:
        check_every(every)
    if forecasts and (wanted or every):
        raise RiskmonError(f"{setting('forecasts')} are open to close; leave out the horizons")
    bars = as_bar_set(bars, reading)
    portfolios = read_portfolios(positions, bars, base_currency)
    limits = RiskLimits.of(
        portfolios, method, var_limits, es_limits, limit_level, limit_warning, limit_horizon
    )
    adjusted = actions_of(actions, bars)
    batch = PortfolioBatch(portfolios, bars.chunks(), method, bars.calendars, adjusted)
    return _forecasts(batch, method) if forecasts else _figures(batch, limits, wanted, every)


def read_portfolios(positions: Positions, bars: BarSet, base_currency: str = "") -> list[Portfolio]:
    return read_positions(
        positions, bars.options, report, base_currency, lambda symbol: symbol in bars.symbols
    )


def backtest_batch(
    portfolios: Sequence[Portfolio], bars: BarSet, method: Method, period: Period, actions: Actions
) -> tuple[PortfolioBatch, list[FixedExposures], str]:
    """What a backtest holds, and the sentence that says how its weights were set."""
    batch = PortfolioBatch(
        portfolios, bars.chunks(), method, bars.calendars, actions, until=period[1]
    )
    held = list(batch.fixed_exposures())
    days = sorted({str(each.basis.day) for each in held if each.basis.day})
    weights = (
        f"Each portfolio is held at its exposures of the close of {' or '.join(days)}, as if "
        "rebalanced daily, and returns are on its gross exposure."
    )
    if not held:
        raise RiskmonError(f"no held symbol has a bar up to {period[1]}; choose a later end")
    report(Note(weights))
    for each in held:
        note_doubts([each.basis], but=Status.INSUFFICIENT)  # one price is enough for a weight
    return batch, held, weights


def daily_histories(
    batch: PortfolioBatch, held: Sequence[FixedExposures]
) -> Iterator[tuple[list[DailyResult], Calendar]]:
    """The sessions of each portfolio that a daily backtest can score."""
    for each, history in zip(held, batch.histories(held), strict=True):
        portfolio, grid = each.basis.portfolio, each.basis.grid
        if grid.spans_markets:
            note_several_markets(portfolio)
        elif history and all(daily.estimate.es[0] == 0 for daily in history):
            warn(portfolio, "has no risk on any day, so there is nothing to score")
        elif history:
            yield history, grid.calendar


def _figures(
    batch: PortfolioBatch, limits: RiskLimits, horizons: Sequence[AnyHorizon], every: int | None
) -> pd.DataFrame:
    levels, valuer = batch.valuer.estimator.method.levels, batch.valuer
    is_plain = not (horizons or every or any(grid.spans_markets for grid in batch.groups))
    columns = COLUMNS if is_plain else HORIZON_COLUMNS
    rows: dict[str, list[tuple[object, ...]]] = defaultdict(list)
    closes: dict[str, list[Valuation]] = defaultdict(list)
    done, total = 0, batch.count_closes()
    for valuation in batch.closes(every):
        name, session = valuation.portfolio.name, valuation.session
        default: AnyHorizon = "1d" if valuation.grid.spans_markets and session else "realized"
        own = horizons if horizons and session else [default]
        if own != ["realized"]:
            valuation = valuer.with_ahead(valuation)
        for horizon in own:
            rows[name] += valuation.rows(levels, horizon, columns)
        if not session or valuation.elapsed == session.minutes:
            closes[name].append(valuation)
            progress("valuing", done := done + 1, total)

    if limits.notice:
        report(Note(limits.notice))
    for name in sorted(closes):
        last = closes[name][-1]
        note_doubts(closes[name])
        note_limits(valuer.with_ahead(last) if name in limits.amounts else last, limits, levels)
        if not rows[name]:
            spans = last.grid.spans_markets
            cure = "ask for 30m or 1d" if spans else f"give {setting('every', 30)}"
            warn(last.portfolio, f"has no figure over {' or '.join(horizons)} here; {cure}")
    return frame_of((row for name in sorted(rows) for row in rows[name]), columns)


def _forecasts(batch: PortfolioBatch, method: Method) -> pd.DataFrame:
    progress("forecasting", 0, 1)
    forecasts = sorted(batch.forecasts(), key=lambda forecast: forecast.portfolio.name)
    for latest in batch.latest():
        note_doubts([latest])
        if latest.grid.spans_markets:
            note_several_markets(latest.portfolio)
    return frame_of((row for f in forecasts for row in f.rows(method.levels)), FORECAST_COLUMNS)
