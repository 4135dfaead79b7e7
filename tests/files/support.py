"""Simulated bars, and the reader at arm's length."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files import Note, ReadOptions, read_bars
from monitor.market.calendars import Calendars

CALENDARS = Calendars()
VALUES = ["open", "high", "low", "close", "volume"]
NEW_YORK = "America/New_York"


def market(first="2024-03-13", days=2, *, extended=False, price=100.0, calendar="XNYS", seed=0):
    """Bars with a rush at the open and the close. `ts` is their start, in UTC."""
    rng = np.random.default_rng(seed)
    exchange = CALENDARS.named(calendar)
    start = exchange.index_of(date.fromisoformat(first))
    minutes, volume = [], []
    for session in exchange.sessions[start : start + days]:
        slot = np.arange(session.minutes)
        busy = 5000 * (1 + 8 * 0.3**slot + 2 * 0.97**slot + 3 * 0.9 ** slot[::-1])
        before, after = (330, 240) if extended else (0, 0)
        minutes += [np.arange(session.open - before, session.open), session.bar_minutes()]
        minutes += [np.arange(session.close, session.close + after)]
        volume += [np.full(before, 200), busy, np.full(after, 200)]
    minute = np.concatenate(minutes)
    path = np.round(price * np.exp(np.cumsum(rng.normal(0, 5e-4, len(minute) + 1))), 2)
    return pd.DataFrame(
        {
            "ts": pd.to_datetime(minute * 60, unit="s", utc=True),
            "open": path[:-1],
            "high": np.round(np.maximum(path[:-1], path[1:]) + 0.02, 2),
            "low": np.round(np.minimum(path[:-1], path[1:]) - 0.02, 2),
            "close": path[1:],
            "volume": (np.concatenate(volume) * rng.uniform(0.8, 1.2, len(minute))).astype(int),
        }
    )


def merged(bars, step):
    """Bars of `step` minutes, counted from each open and from the end of each break."""
    stretch = (bars["ts"].diff() != pd.Timedelta(minutes=1)).cumsum()
    groups = bars.groupby([stretch, stretch.groupby(stretch).cumcount() // step])
    rules = dict(zip(["ts", *VALUES], ["first", "first", "max", "min", "last", "sum"], strict=True))
    return groups.agg(rules).reset_index(drop=True)


def around_the_clock(calendar, first="2024-06-06", days=4):
    """Bars for every minute of sessions that have no rush."""
    return market(first, days, calendar=calendar).assign(volume=100)


def on_wall(bars, zone=NEW_YORK, late=0):
    """The same bars with unmarked times in `zone`, `late` minutes after their start."""
    wall = bars["ts"].dt.tz_convert(zone).dt.tz_localize(None)
    return bars.assign(ts=wall + pd.Timedelta(minutes=late))


def to_frame(chunks):
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "symbol": pd.Index(bars.symbols).take(bars.code),
                    "ts": pd.to_datetime(bars.minute * 60, unit="s", utc=True),
                    **{name: getattr(bars, name) for name in VALUES},
                    "minutes": bars.interval,
                }
            )
            for bars in chunks
        ],
        ignore_index=True,
    )


@dataclass
class Read:
    bars: pd.DataFrame
    notes: list[Note]

    @property
    def report(self):
        return "\n".join(note.text for note in self.notes)

    @property
    def warnings(self):
        return "\n".join(note.text for note in self.notes if note.warning)

    @property
    def symbols(self):
        return sorted(set(self.bars["symbol"]))


def read(*paths, calendars=CALENDARS, **options):
    notes = []
    with read_bars(paths, calendars, ReadOptions(**options), notes.append) as source:
        return Read(to_frame(source.chunks()), notes)


def refusal(*paths, **options):
    with pytest.raises(RiskmonError) as raised:
        read(*paths, **options)
    return str(raised.value)


def assert_same(found, expected, columns=VALUES):
    np.testing.assert_array_equal(*(f["ts"].to_numpy("datetime64[s]") for f in (found, expected)))
    np.testing.assert_array_equal(found[columns].to_numpy(float), expected[columns].to_numpy(float))
