"""The figures of single symbols: at each close, for the next session, and through the day."""

from collections.abc import Iterator
from functools import partial
from numbers import Integral
from typing import Unpack

import pandas as pd

from monitor.api.feedback import progress, report, tracked
from monitor.api.frames import frame_of
from monitor.api.reading import BarSet, FilePath, Origin, ReadingKeywords, actions_of, as_bar_set
from monitor.api.shortfalls import shortfalls
from monitor.engine.results import DAILY_COLUMNS, FORECAST_COLUMNS
from monitor.engine.state import ChangeSet
from monitor.engine.symbols.batch import close_all
from monitor.engine.symbols.intraday import INTRADAY_COLUMNS, intraday_rows
from monitor.errors import RiskmonError, setting
from monitor.files import Note
from monitor.market.actions import Actions
from monitor.risk.method import Method

DEFAULT_METHOD = Method()


def estimate(
    bars: BarSet | Origin, method: Method = DEFAULT_METHOD, **reading: Unpack[ReadingKeywords]
) -> pd.DataFrame:
    """Realized VaR and ES, one row for each symbol, session and level.

    `bars` is what `read_bars` gives, or what it takes, with its keywords. VaR and ES are
    open-to-close log returns, negative for a loss, and NaN where `quality` is `insufficient`.
    """
    symbols = closed_sessions(as_bar_set(bars, reading), method)
    rows = (row for own in symbols for daily in own.daily for row in daily.rows(method.levels))
    return frame_of(rows, DAILY_COLUMNS)


def forecast(
    bars: BarSet | Origin, method: Method = DEFAULT_METHOD, **reading: Unpack[ReadingKeywords]
) -> pd.DataFrame:
    """Forecasts, one row for each symbol, session, forecaster and level; arguments as `estimate`.

    Each is for its `session`, and is made from earlier sessions alone.
    """
    symbols = closed_sessions(as_bar_set(bars, reading), method, forecasts=True)
    rows = (row for own in symbols for issued in own.forecasts for row in issued.rows())
    return frame_of(rows, FORECAST_COLUMNS)


def intraday(
    bars: BarSet | Origin,
    method: Method = DEFAULT_METHOD,
    *,
    every: int = 1,
    actions: FilePath | None = None,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """The live figures through each session, as the stream gives them; arguments as `estimate`.

    There are rows for each `every` minutes that brought a bar, and for the close. `elapsed` counts
    trading minutes, and `ts` is the start of the latest bar, in UTC. `horizon` is `realized`, or
    `30m`, `close` or `1d` for the risk from then on. `actions` is a file of splits and dividends.
    """
    frames = list(intraday_by_symbol(as_bar_set(bars, reading), method, every, actions))
    return pd.concat([f for f in frames if len(f)] or [_intraday_frame([])], ignore_index=True)


def intraday_by_symbol(
    bars: BarSet, method: Method, every: int, actions: FilePath | None
) -> Iterator[pd.DataFrame]:
    """The rows of `intraday` a symbol at a time, since all of them may not fit in memory."""
    check_every(every)
    listed, named = actions_of(actions, bars), bars.calendars.named
    symbols = closed_sessions(bars, method, actions=listed)
    return (
        _intraday_frame(list(intraday_rows(own, named(own.state.calendar), method, listed, every)))
        for own in tracked("following each day", symbols)
    )


def check_every(every: int) -> None:
    if not isinstance(every, Integral) or every < 1:
        raise RiskmonError(f"{setting('every')} takes whole minutes from 1, not {every!r}")


def closed_sessions(
    bars: BarSet, method: Method, *, forecasts: bool = False, actions: Actions | None = None
) -> list[ChangeSet]:
    """Each symbol's sessions, with their results; with risk ahead too, if given `actions`."""
    estimating = partial(progress, "estimating")
    symbols = close_all(bars.unordered(), method, bars.calendars, forecasts, estimating, actions)
    for suspect in (suspect for own in symbols for suspect in own.suspects):
        report(Note(str(suspect), warning=True))
    for shortfall in shortfalls(symbols):
        report(Note(shortfall, warning=forecasts))
    return symbols


def _intraday_frame(rows: list[tuple[object, ...]]) -> pd.DataFrame:
    frame = frame_of(rows, INTRADAY_COLUMNS)
    return frame.assign(ts=pd.to_datetime(60 * frame["ts"], unit="s", utc=True))
