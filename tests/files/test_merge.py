import tempfile

import numpy as np
import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files import ReadOptions, read_bars, read_unordered
from monitor.files.bars import external_sort, spool
from monitor.files.formats import columnar
from tests.files.support import (
    CALENDARS,
    NEW_YORK,
    assert_same,
    market,
    on_wall,
    read,
    refusal,
    to_frame,
)
from tests.support.bars import joined, simulated, write_csv
from tests.support.bars import read as read_merged

BARS = market()


@pytest.mark.parametrize("seed", range(4))
def test_the_external_merge_equals_a_plain_sort(save, monkeypatch, seed):
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 700)
    monkeypatch.setattr(external_sort, "BLOCK_ROWS", 256)
    monkeypatch.setattr(columnar, "BLOCK_ROWS", 100 + 70 * seed)
    rng = np.random.default_rng(seed)
    files = [
        market(seed=number)
        .sample(1500, replace=True, random_state=rng)
        .assign(symbol=rng.choice(["C", "A", "B"], 1500))
        for number in range(3)
    ]
    paths = [save(frame.to_parquet(), f"{number}.parquet") for number, frame in enumerate(files)]
    expected = pd.concat(files).drop_duplicates(["symbol", "ts"], keep="last")
    expected = expected.sort_values(["ts", "symbol"])

    lines = []
    with read_bars(paths, CALENDARS, ReadOptions(), lines.append) as source:
        assert len(list(source.chunks())) > 5
        for found in (to_frame(source.chunks()), to_frame(source.chunks())):
            assert_same(found, expected)
            assert found["symbol"].tolist() == expected["symbol"].tolist()
        assert (source.rows, source.symbols) == (len(expected), ["A", "B", "C"])
        last = expected.groupby("symbol")["ts"].max()
        assert source.last_minute == {symbol: ts.timestamp() // 60 for symbol, ts in last.items()}
    assert f"dropped {4500 - len(expected):,} rows for a later version" in lines[-1].text


def test_a_revision_wins_and_volume_is_not_doubled(save):
    rows = ["10:00,100,7", "10:01,101,8", "10:00,100.5,9"]
    found = read(save("ts,close,volume\n" + "".join(f"2024-03-13 {row}\n" for row in rows)))
    assert found.bars[["close", "volume"]].to_numpy().tolist() == [[100.5, 9], [101, 8]]
    assert "1 row for a later version of the same bar, 1 with another close" in found.report


def test_two_instruments_under_one_symbol_are_refused(save):
    paths = save(BARS, "a.csv"), save(market(price=400), "b.csv")
    assert "X has two series of prices" in refusal(*paths, symbol="X")


def test_a_symbol_without_a_usable_bar_is_not_listed(save):
    path = save(pd.concat([BARS.assign(symbol="B"), BARS[:5].assign(symbol="A", close=0.0)]))
    with read_bars([path], CALENDARS, ReadOptions(), print) as source:
        assert list(source.last_minute) == source.symbols == ["B"]


def test_no_temporary_file_is_left(save, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    read(save(BARS.to_csv().encode("utf-16")))
    refusal(save(BARS[::30].to_csv().encode("utf-16")))
    assert not list(scratch.iterdir())


FRAMES = {
    "column": BARS,
    "index": BARS.set_index("ts").rename_axis(None),
    "index and column": BARS.set_index("ts", drop=False),
    "zoned index": BARS.set_index("ts").tz_convert(NEW_YORK),
    "unmarked and end-stamped": on_wall(BARS, late=1),
    "two-level index": BARS.assign(symbol="KO").set_index(["symbol", "ts"]),
    "two-level columns": pd.concat({"KO": BARS.set_index("ts")}, axis=1).swaplevel(axis=1),
    "categories": BARS.assign(symbol=pd.Categorical(["KO"] * len(BARS))),
    "objects": BARS.astype(object),
    "nullable": BARS.convert_dtypes(),
    "text": BARS.astype(str),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_is_read_as_a_file_is(form):
    frame = FRAMES[form].copy()
    bars = read_bars(frame, CALENDARS, ReadOptions(symbol="KO"), print)
    assert_same(to_frame(bars.chunks()), BARS)
    assert bars.symbols == ["KO"]
    pd.testing.assert_frame_equal(frame, FRAMES[form])


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (BARS[:0], "no rows of data"),
        (BARS.drop(columns="ts"), "no column of times"),
        (BARS[::30], "30-minute bars"),
    ],
)
def test_a_frame_is_refused_as_a_file_is(frame, cause):
    with pytest.raises(RiskmonError, match=cause):
        read_bars(frame, CALENDARS, ReadOptions(symbol="KO"), print)


@pytest.mark.parametrize("second", [slice(390, None), slice(0, 100), slice(380, None)])
def test_unordered_reading_gives_the_same_bars_whether_or_not_files_overlap(tmp_path, second):
    bars = simulated(count=2, symbols=["A"])
    revised = bars[np.arange(len(bars))[second]]
    revised.close[:] *= 1.001
    paths = [write_csv(bars[:390], tmp_path / "1.csv"), write_csv(revised, tmp_path / "2.csv")]
    unordered = joined(*read_unordered(paths, CALENDARS, ReadOptions(), lambda _: None))
    unordered = unordered[np.argsort(unordered.minute)]
    assert unordered.close.tolist() == read_merged(*paths).close.tolist()
