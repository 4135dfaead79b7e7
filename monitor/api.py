"""The API for notebooks: a DataFrame of bars in, a DataFrame of results out."""

import logging
from collections.abc import Iterable, Mapping
from typing import Literal

import pandas as pd

from monitor.engine.results import DAILY_COLUMNS, FORECAST_COLUMNS
from monitor.engine.symbols.batch import estimate_daily, estimate_forecasts
from monitor.files import Note, ReadOptions, bars_from_frame
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars
from monitor.risk.method import Method

_log = logging.getLogger(__name__)
_DEFAULT_METHOD = Method()


def estimate(
    bars: pd.DataFrame,
    method: Method = _DEFAULT_METHOD,
    *,
    symbol: str = "unnamed",
    calendar: str = "XNYS",
    symbol_calendars: Mapping[str, str] | None = None,
    timezone: str | None = None,
    stamp: Literal["start", "end"] | None = None,
) -> pd.DataFrame:
    """Realized VaR and ES, one row for each symbol, session and level.

    `bars` has a time (a column or the index) and a close, and may have a symbol, an open and a
    volume; it is read as a file would be. `symbol` names bars that have none.

    VaR and ES are open-to-close log returns, negative for a loss, and NaN where `quality` is
    `insufficient`. Unusable input raises `RiskmonError`.
    """
    calendars = Calendars(calendar, symbol_calendars)
    read = _read(bars, calendars, ReadOptions(symbol=symbol, timezone=timezone, stamp=stamp))
    results = estimate_daily([read], method, calendars)
    return _frame((row for daily in results for row in daily.rows(method.levels)), DAILY_COLUMNS)


def forecast(
    bars: pd.DataFrame,
    method: Method = _DEFAULT_METHOD,
    *,
    symbol: str = "unnamed",
    calendar: str = "XNYS",
    symbol_calendars: Mapping[str, str] | None = None,
    timezone: str | None = None,
    stamp: Literal["start", "end"] | None = None,
) -> pd.DataFrame:
    """Forecasts, one row for each symbol, session, forecaster and level; arguments as `estimate`.

    Each is for its `session`, and is made from earlier sessions alone.
    """
    calendars = Calendars(calendar, symbol_calendars)
    read = _read(bars, calendars, ReadOptions(symbol=symbol, timezone=timezone, stamp=stamp))
    results = estimate_forecasts([read], method, calendars)
    return _frame((row for result in results for row in result.rows()), FORECAST_COLUMNS)


def _read(frame: pd.DataFrame, calendars: Calendars, options: ReadOptions) -> Bars:
    def report(note: Note) -> None:
        # A warning shows in a notebook without any set-up of logging.
        _log.log(logging.WARNING if note.warning else logging.INFO, "%s", note)

    return bars_from_frame(frame, calendars, options, report)


def _frame(rows: Iterable[tuple[object, ...]], columns: tuple[str, ...]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=list(columns))
    return frame.assign(session=pd.to_datetime(frame["session"]))
