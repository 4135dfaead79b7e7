"""Stress tests of portfolios at the last close."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Unpack

import pandas as pd

from monitor.api.feedback import progress, report
from monitor.api.frames import Row, frame_of
from monitor.api.portfolio_notes import note_doubts, warn
from monitor.api.portfolios import read_portfolios
from monitor.api.reading import BarSet, FilePath, Origin, ReadingKeywords, actions_of, as_bar_set
from monitor.api.symbols import DEFAULT_METHOD
from monitor.engine.portfolios.batch import PortfolioBatch
from monitor.engine.portfolios.scenarios import Scenarios
from monitor.engine.portfolios.stress import Stress, StressTester
from monitor.engine.portfolios.valuation import Valuation
from monitor.files import Note
from monitor.files.positions import Positions

COLUMNS = ("portfolio", "session", "kind", "scenario", "symbol", "pnl", "unmeasured", "quality")


def stress(
    positions: Positions,
    bars: BarSet | Origin,
    *,
    stress_dates: Iterable[date | str] = (),
    scenarios: Mapping[str, Mapping[str, float]] | None = None,
    base_currency: str = "",
    actions: FilePath | None = None,
    **reading: Unpack[ReadingKeywords],
) -> pd.DataFrame:
    """The gain of each portfolio, at the last close's prices, in money and negative for a loss.

    `kind` is `historical` for its five worst days from close to close, `date` for each of
    `stress_dates`, and `hypothetical` for each of `scenarios`, such as `{"crash": {"QQQ": -0.07}}`
    for a fall of 7%. The total comes first, with an empty `symbol`, and then its five largest
    parts. `unmeasured` is the share of the portfolio that is left out for want of bars.
    """
    tested, bars = Scenarios.of(stress_dates, scenarios), as_bar_set(bars, reading)
    portfolios = read_portfolios(positions, bars, base_currency)
    adjusted = actions_of(actions, bars)
    batch = PortfolioBatch(
        portfolios, bars.chunks(), DEFAULT_METHOD, bars.calendars, adjusted, tested.symbols
    )
    for symbol in sorted(set(tested.symbols) - set(bars.symbols)):
        text = f"a scenario names {symbol}, which has no bars, so no other symbol can move with it"
        report(Note(text, warning=True))
    progress("stressing", 0, 1)
    closes = sorted(batch.latest(), key=lambda close: close.portfolio.name)
    results = StressTester(batch.valuer.data, tested).results(closes, is_time_up=lambda: False)
    rows = (row for close, own in zip(closes, results, strict=True) for row in _rows(close, own))
    return frame_of(rows, COLUMNS)


def _rows(close: Valuation, results: list[Stress]) -> Iterator[Row]:
    note_doubts([close])
    if not any(each.kind == "historical" for each in results):
        warn(close.portfolio, "has no day with both closes known; give at least two sessions")
    for each in results:
        if each.unmeasured:
            share = f"{each.unmeasured:.1%}"
            warn(close.portfolio, f"{each.scenario} leaves out {share} of it, for want of bars")
        row = each._asdict() | {"portfolio": close.portfolio.name, "session": close.day}
        for symbol, pnl in [("", each.pnl), *each.contributors]:
            yield row | {"symbol": symbol, "pnl": pnl, "quality": each.quality.label}
