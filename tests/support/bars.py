"""Bars for tests: made up, simulated, or read from the real files."""

from datetime import date, datetime

import numpy as np
import pandas as pd

from monitor.files import ReadOptions, read_bars
from monitor.kafka import codec
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars
from producers.simulator import SimulatedMarket

CALENDARS = Calendars()
COLUMNS = ("minute", "open", "high", "low", "close", "volume", "interval")


def minute(text):
    return int(datetime.fromisoformat(text).timestamp()) // 60


def sessions(first, count=1, calendar=None):
    calendar = calendar or CALENDARS.default
    index = calendar.index_of(date.fromisoformat(first))
    assert str(calendar.sessions[index].day) == first
    return calendar.sessions[index : index + count]


def bars_at(minutes, closes, symbol="X", opens=np.nan, volumes=100.0):
    minutes = np.array(minutes, dtype=np.int64)
    opens, closes, volumes = (
        np.full(len(minutes), v, dtype=float) for v in (opens, closes, volumes)
    )
    code = np.zeros(len(minutes), dtype=np.int32)
    return Bars([symbol], code, minutes, opens, closes, closes, closes, volumes)


def random_closes(count=390, seed=0):
    return 100 * np.exp(np.random.default_rng(seed).standard_t(5, count).cumsum() * 5e-4)


def day_of(day, closes, symbol="X"):
    """Bars from the open of a session on."""
    return bars_at(sessions(day)[0].bar_minutes()[: len(closes)], closes, symbol)


def joined(*parts):
    symbols = list(dict.fromkeys(symbol for part in parts for symbol in part.symbols))
    codes = [np.array([symbols.index(s) for s in p.symbols], np.int32)[p.code] for p in parts]
    columns = (np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS)
    return Bars(symbols, np.concatenate(codes), *columns)


def simulated(first="2025-11-20", count=3, symbols=("A", "B"), seed=0, calendar=None):
    calendar = calendar or CALENDARS.default
    market = SimulatedMarket(sessions(first, count, calendar), symbols, seed, calendar=calendar)
    return joined(*market.chunks())


def read(*paths):
    with read_bars(paths, CALENDARS, ReadOptions(), lambda _: None) as source:
        return joined(*source.chunks())


def write_csv(bars, path):
    rows = (
        f"{m.symbol},{m.ts},{m.open or ''},{m.close},{m.volume}\n" for m in codec.to_messages(bars)
    )
    path.write_text("symbol,ts,open,close,volume\n" + "".join(rows))
    return path


def disordered(bars, seed, reach):
    """The same final bars as a bad feed gives them: late, repeated, and after wrong versions."""
    random = np.random.default_rng(seed)
    arrival = np.arange(len(bars)) + (random.random(len(bars)) < 0.3) * random.exponential(
        reach, len(bars)
    )
    revised, repeated = (np.flatnonzero(random.random(len(bars)) < 0.03) for _ in range(2))
    wrong = bars[revised]
    wrong.close[:] *= 1.01
    wrong.open[:] *= 0.99
    wrong.volume[:] += 7
    arrivals = np.concatenate(
        [
            arrival[revised] - random.exponential(reach, len(revised)) - 1e-6,
            arrival,
            arrival[repeated] + random.exponential(reach, len(repeated)),
        ]
    )
    return joined(wrong, bars, bars[repeated])[np.argsort(arrivals, kind="stable")]


def resampled(bars, interval, calendar=None):
    """Each symbol's bars merged into longer ones, counted from each session's open."""
    calendar = calendar or CALENDARS.default
    _, slot = calendar.locate(bars.minute)
    frame = pd.DataFrame({name: getattr(bars, name) for name in ("code", *COLUMNS)})
    frame = frame.assign(minute=bars.minute - slot % interval)[slot >= 0]
    rules = {"open": "first", "high": "max", "low": "min", "close": "last", "volume": "sum"}
    merged = frame.groupby(["minute", "code"], as_index=False).agg(rules)
    columns = {name: merged[name].to_numpy(copy=True) for name in merged}
    return Bars(bars.symbols, **columns, interval=np.full(1, interval, np.uint8))
