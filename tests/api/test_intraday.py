import csv
import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import monitor
from monitor.cli.app import app
from monitor.kafka import messages
from monitor.market.calendars import Calendars
from monitor.store import Database
from tests.support.bars import simulated, write_csv
from tests.support.stepped import SteppedEngine

KEYS = ["symbol", "session", "elapsed", "level"]
FIGURES = ["ts", "horizon", "level", "var", "es", "quality"]


def awkward(calendar, first):
    """Four sessions: A is halted, then misses a day; B is thin, opens late and stops early."""
    bars = simulated(first, 4, calendar=calendar)
    index, slot = calendar.locate(bars.minute)
    day, is_a = index - index[0], bars.code == 0
    thin = np.random.default_rng(0).random(len(bars)) < 0.5
    lost_a = (day == 1) & (slot >= 100) & (slot < 150) | (day == 2)
    lost_b = thin | (day == 1) & (slot < 45) | (day == 2) & (slot > 170)
    return bars[~np.where(is_a, lost_a, lost_b)]


def streamed(bars, calendars, method, url):
    """What the engine publishes when it gets the bars a minute at a time."""
    with Database(url) as database:
        stream = SteppedEngine(database, method, calendars)
        for minute in np.unique(bars.minute):
            stream.feed(bars[bars.minute == minute])
        stream.finish()
    published = [json.loads(messages.live(result, method.levels)) for result in stream.live]
    rows = [
        message | horizon | level
        for message in published
        for horizon in [message | {"horizon": "realized"}, *message["ahead"]]
        for level in horizon["levels"]
    ]
    frame = pd.DataFrame(rows, columns=[*KEYS[:3], *FIGURES])
    frame["ts"] = pd.to_datetime(frame.ts)
    return by_key(frame.drop_duplicates([*KEYS, "horizon"], keep="last"))


def by_key(rows):
    return rows.astype({"session": "datetime64[s]"}).set_index([*KEYS, "horizon"]).sort_index()


def realized(*arguments, **keywords):
    rows = monitor.intraday(*arguments, **keywords)
    return rows[rows.pop("horizon") == "realized"]


@pytest.mark.parametrize(
    ("name", "first"),
    [("XNYS", "2025-11-25"), pytest.param("XHKG", "2025-11-17", marks=pytest.mark.slow)],
    ids=["half day", "lunch"],
)
def test_the_rows_are_those_of_the_stream_to_the_bit(name, first, tmp_path):
    calendars, method = Calendars(name), monitor.Method(levels=(0.05, 0.01))
    bars = awkward(calendars.default, first)
    wanted = streamed(bars, calendars, method, f"sqlite:///{tmp_path}/risk.db")
    rows = monitor.intraday(write_csv(bars, tmp_path / "bars.csv"), method, calendar=name)
    assert {"ok", "partial", "warming_up"} <= set(rows.quality)
    assert set(rows.horizon) == {"realized", "30m", "close", "1d"}
    pd.testing.assert_frame_equal(by_key(rows), wanted, check_exact=True)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    bars = awkward(Calendars().default, "2025-11-25")
    return write_csv(bars, tmp_path_factory.mktemp("intraday") / "bars.csv")


def test_a_coarser_row_is_the_figure_that_stood_at_its_minute(file):
    fine, coarse = realized(file), realized(file, every=45)
    minutes = np.where(fine.session == "2025-11-28", 210, 390)
    fine["elapsed"] = np.minimum(45 * np.ceil(fine.elapsed / 45).astype(int), minutes)
    wanted = fine.drop_duplicates(KEYS, keep="last")
    pd.testing.assert_frame_equal(coarse.reset_index(drop=True), wanted.reset_index(drop=True))
    assert set(coarse.elapsed) == {*range(45, 390, 45), 210, 390}


def test_the_close_is_the_daily_estimate(file):
    closes, daily = realized(file, every=1000), monitor.estimate(file)
    assert closes["var"].tolist() == pytest.approx(daily["var"].tolist(), rel=1e-12)


def test_the_reference_values(shared):
    wanted = pd.read_csv(shared / "expected/live.csv", parse_dates=["session"])
    rows = realized(next((shared / "data/us-2020").glob("AAPL*")))
    both = wanted.rename(columns={"bars": "elapsed"}).merge(rows, on=KEYS[1:])
    assert len(both) == len(wanted)
    np.testing.assert_allclose(both[["var_y", "es_y"]], both[["var_x", "es_x"]], rtol=2e-4)


def test_the_command_prints_the_same_rows(file):
    arguments = ["intraday", str(file), "--every", "30", "--format", "csv"]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout
    assert printed.startswith("symbol,session,elapsed,ts,horizon,level,var,es,quality\n")
    rows = list(csv.DictReader(io.StringIO(printed)))
    wanted = monitor.intraday(file, every=30)
    np.testing.assert_array_equal([float(row["var"] or math.nan) for row in rows], wanted["var"])
    assert (rows[-1]["session"], rows[-1]["ts"][:14]) == ("2025-12-01", "2025-12-01T20:")
    assert rows[-1]["ts"].endswith(":00Z")


@pytest.mark.parametrize("every", [0, -5, 2.5, "30"])
def test_a_bad_interval_is_refused(file, every):
    with pytest.raises(monitor.RiskmonError, match="every= takes whole minutes"):
        monitor.intraday(file, every=every)
