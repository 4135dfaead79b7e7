"""Bars from files or a DataFrame, as every other function takes them."""

import weakref
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from monitor import files
from monitor.api.feedback import report, tracked
from monitor.errors import RiskmonError, setting
from monitor.files.actions import read_actions
from monitor.files.bars.spool import concatenate
from monitor.files.options import DateOrder, DecimalMark, Stamp
from monitor.market.actions import Actions
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars

FilePath = str | PathLike[str]
Origin = pd.DataFrame | FilePath | Iterable[FilePath]


class ReadingKeywords(TypedDict, total=False):
    """How to read bars. Each keyword means what the commands' flag of that name does."""

    symbol: str | None
    timezone: str | None
    ignore_offsets: bool
    stamp: Stamp | None
    date_order: DateOrder | None
    decimal: DecimalMark | None
    encoding: str | None
    columns: Mapping[str, str | int] | None
    price_scale: float | None
    calendar: str
    symbol_calendars: Mapping[str, str] | None
    closures: Iterable[str]
    hours: Mapping[str, str] | None
    day_end: str


class BarSet:
    """Checked minute bars, with each symbol's calendar. `read_bars` makes one.

    Past a million rows they are held in a temporary file, which goes when the object does.
    """

    def __init__(self, origin: Origin, calendars: Calendars, options: files.ReadOptions) -> None:
        self._origin = origin if isinstance(origin, pd.DataFrame) else _paths(origin)
        self.calendars, self.options = calendars, options
        self.is_given = isinstance(self._origin, pd.DataFrame) or bool(self._origin)

    @property
    def symbols(self) -> list[str]:
        return list(self._source.symbols)

    def to_frame(self) -> pd.DataFrame:
        """The bars in time order; `ts` is each one's start, in UTC. NaN is "not reported"."""
        bars = concatenate(list(self.chunks()))
        names = "open", "high", "low", "close", "volume"
        return pd.DataFrame(
            {
                "symbol": np.array(bars.symbols, dtype=object)[bars.code],
                "ts": pd.to_datetime(60 * bars.minute, unit="s", utc=True),
                **{name: getattr(bars, name) for name in names},
            }
        )

    def chunks(self) -> Iterator[Bars]:
        """The bars in time order, as the engines take them. Internal."""
        return self._source.chunks()

    def unordered(self) -> Iterator[Bars]:
        """As `chunks`, but files that are not yet read are not merged, which is faster."""
        if "_source" in vars(self) or isinstance(self._origin, pd.DataFrame):
            return self.chunks()
        paths = tracked("reading", self._origin)
        return files.read_unordered(paths, self.calendars, self.options, report)

    def __len__(self) -> int:
        return self._source.rows

    def __repr__(self) -> str:
        symbols = ", ".join(self.symbols[:5]) + ", ..." * (len(self.symbols) > 5)
        return f"<BarSet: {len(self):,} bars of {symbols}>"

    @cached_property
    def _source(self) -> files.BarSource:
        if isinstance(self._origin, pd.DataFrame):
            options = replace(self.options, symbol=self.options.symbol or "unnamed")
            source = files.read_bars(self._origin, self.calendars, options, report)
        else:
            paths = tracked("reading", self._origin)
            source = files.read_bars(paths, self.calendars, self.options, report)
        weakref.finalize(self, source.__exit__)
        return source


def read_bars(paths: Origin, **reading: Unpack[ReadingKeywords]) -> BarSet:
    """Read files, folders or a DataFrame of minute bars once, for any number of calls.

    Bars have a time and a close, and may have a symbol, an open and a volume. Rows that are lost
    or may be misread give a `RiskmonWarning`, and unusable input raises `RiskmonError`.
    """
    bars = as_bar_set(paths, reading)
    bars.chunks()  # so that a fault shows here, and not in a later call
    return bars


def as_bar_set(bars: BarSet | Origin, reading: ReadingKeywords) -> BarSet:
    """What a function was given for bars. Files are read when their bars are first wanted."""
    if not isinstance(bars, BarSet):
        return BarSet(bars, *_settings(reading))
    if reading:
        raise RiskmonError(
            f"these bars are already read; give {setting(next(iter(reading)))} to read_bars"
        )
    return bars


def actions_of(path: FilePath | None, bars: BarSet) -> Actions:
    """The splits and dividends in a file, read as the bars are."""
    return {} if path is None else read_actions(Path(path), bars.calendars, bars.options, report)


def _settings(reading: ReadingKeywords) -> tuple[Calendars, files.ReadOptions]:
    if unknown := sorted(reading.keys() - ReadingKeywords.__annotations__.keys()):
        raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
    given: dict[str, Any] = dict(reading)
    options = {f.name: given.pop(f.name) for f in fields(files.ReadOptions) if f.name in given}
    default, by_symbol = given.pop("calendar", "XNYS"), given.pop("symbol_calendars", None)
    return Calendars(default, by_symbol, **given), files.ReadOptions(**options)


def _paths(origin: FilePath | Iterable[FilePath]) -> list[Path]:
    several = isinstance(origin, Iterable) and not isinstance(origin, str)
    try:
        return [Path(path) for path in (origin if several else [origin])]  # type: ignore[arg-type,union-attr]
    except TypeError:
        raise RiskmonError(
            f"cannot take bars from this {type(origin).__name__}; give paths or a pandas DataFrame"
        ) from None
