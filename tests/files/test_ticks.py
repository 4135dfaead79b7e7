"""Trades, quotes and bars of seconds, against pandas' resampling."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from monitor.cli.settings import split_pairs
from monitor.files.bars import external_sort, spool, ticks
from monitor.files.formats import columnar
from monitor.market.bars import Bars
from tests.files.support import VALUES, assert_same, market, on_wall, read, refusal

PRICES = VALUES[:4]


def trades(count=4000, resolution="ms", seed=0):
    rng = np.random.default_rng(seed)
    offsets = pd.to_timedelta(np.sort(rng.uniform(0, 390 * 60, count)), unit="s")
    return pd.DataFrame(
        {
            "ts": (pd.Timestamp("2024-03-13 13:30", tz="UTC") + offsets).floor(resolution),
            "price": np.round(100 + np.cumsum(rng.normal(0, 0.02, count)), 2),
            "size": rng.integers(1, 500, count),
        }
    )


def resampled(rows):
    by_minute = rows.set_index("ts").resample("min")
    bars = by_minute["price"].ohlc().assign(volume=by_minute["size"].sum())
    return bars.dropna().reset_index()


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(columnar, "BLOCK_ROWS", 333)
    monkeypatch.setattr(external_sort, "BLOCK_ROWS", 256)
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 300)


@pytest.mark.parametrize("resolution", ["us", "s", "min"])
@pytest.mark.parametrize("newest_first", [False, True])
def test_trades_become_bars_and_the_files_order_settles_ties(
    save, small_blocks, resolution, newest_first
):
    rows = trades(resolution=resolution)
    found = read(save((rows[::-1] if newest_first else rows).to_parquet()))
    assert_same(found.bars, resampled(rows))
    assert "made from 4,000 trades" in found.report
    assert not found.warnings


def test_shuffled_trades_of_several_symbols(save, small_blocks):
    own = {"KO": trades(resolution="us"), "THIN": trades(60, "us", seed=1)}
    rows = pd.concat(frame.assign(symbol=symbol) for symbol, frame in own.items())
    found = read(save(rows.sample(frac=1, random_state=0).to_parquet())).bars
    for symbol, frame in own.items():
        assert_same(found[found["symbol"] == symbol], resampled(frame))


def test_a_trade_on_the_minute_begins_it_whatever_the_stamp(save):
    rows = trades(resolution="10s")
    assert_same(read(save(on_wall(rows)), stamp="end").bars, resampled(rows))


def test_a_running_total_is_not_added_up(save):
    rows = trades()
    found = read(save(rows.assign(volume=rows["size"].cumsum()).drop(columns="size")))
    assert_same(found.bars, resampled(rows).assign(volume=np.nan))
    assert "running total" in found.report


def quotes():
    rows = trades()
    return rows.assign(bid=rows["price"] - 0.25, ask=rows["price"] + 0.5)[["ts", "bid", "ask"]]


def mids(rows):
    return resampled(rows.assign(price=(rows["bid"] + rows["ask"]) / 2, size=0))


@pytest.mark.parametrize("header", ["ts,bid,ask", "Time,Bid Price,Offer", "t,bp,ap"])
def test_quotes_become_bars_of_their_mid(save, header):
    found = read(save(quotes(), header=header.split(",")))
    assert_same(found.bars, mids(quotes()).assign(volume=np.nan))


@pytest.mark.parametrize("absent", [np.nan, 0])
def test_a_side_stands_while_only_the_other_is_written(save, absent):
    rows = quotes()
    rows.loc[1::3, "bid"] = rows.loc[2::3, "ask"] = np.nan
    found = read(save(rows.fillna(absent).assign(last=absent)))
    assert_same(found.bars, mids(rows.ffill()), PRICES)


def test_a_placeholder_quote_is_dropped(save):
    rows = quotes()
    found = read(save(rows.assign(bid=rows["bid"].mask(rows.index == 70, 0.01))))
    assert_same(found.bars, mids(rows.drop(70)), PRICES)
    assert "1 row with an implausible price" in found.warnings


def test_bars_of_bids_and_asks_are_read_at_their_mid(save):
    bars = market().round(dict.fromkeys(PRICES, 0))
    sides = {
        f"{side}_{n}": bars[n] + off for side, off in (("bid", -1), ("ask", 1)) for n in PRICES
    }
    assert_same(read(save(bars[["ts", "volume"]].assign(**sides))).bars, bars)


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_bars_of_seconds_are_merged(save, stamp):
    bars = market()
    thirds = bars.assign(ts=pd.date_range(bars["ts"][0], periods=len(bars), freq="20s"))
    rules = dict(zip(VALUES, ["first", "max", "min", "last", "sum"], strict=True))
    path = save(thirds.assign(ts=thirds["ts"] + pd.Timedelta(seconds=20 * (stamp == "end"))))
    expected = thirds.resample("min", on="ts").agg(rules).reset_index()
    assert_same(read(path, stamp=stamp).bars, expected)


def test_minute_bars_with_rounded_times_are_no_ticks(save):
    bars = market()
    rounded = bars["ts"].map(lambda ts: f"{ts.value / 1e6:.7E}")
    assert "not on a whole minute" in refusal(save(bars.assign(ts=rounded)))


def test_prices_given_twice_are_no_trades(save):
    bars = market()[["ts", "close", "volume"]]
    found = read(save(pd.concat([bars] * 3).rename(columns={"close": "price"})))
    assert_same(found.bars, bars, ["close", "volume"])


@pytest.mark.parametrize("kind", ["trades", "numbered trades", "quotes"])
def test_without_a_header_the_refusal_gives_the_columns(save, kind):
    rows, expected = (
        (quotes(), mids(quotes())) if kind == "quotes" else (trades(), resampled(trades()))
    )
    rows = rows.assign(ts=rows["ts"].map(lambda ts: ts.value // 10**6))
    if kind == "numbered trades":
        rows = rows.assign(
            id=rows.index + 500_000_000, value=rows["price"] * rows["size"], maker=True
        )
        rows = rows[["id", "price", "size", "value", "ts", "maker"]]
    path = save(rows, header=False)
    columns = split_pairs(refusal(path).partition("--columns ")[2], "", "")
    assert_same(read(path, columns=columns).bars, expected, PRICES)


def test_memory_does_not_grow_with_the_ticks():
    def peak(batches):
        def feed():
            for start in range(0, batches * 20_000, 20_000):
                times = np.arange(start, start + 20_000) * 10_000
                yield Bars(["KO"], np.zeros(20_000, np.int32), times, *np.ones((5, 20_000)))

        tracemalloc.start()
        volume = sum(bars.volume.sum() for bars in ticks.minute_bars(feed(), ["KO"], "feed"))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert volume == batches * 20_000
        return most

    assert peak(60) < 1.5 * peak(3)


@pytest.mark.parametrize(
    ("name", "trade", "other"), [("Type", "TRADE", "BID"), ("action", "T", "A")]
)
def test_of_mixed_events_only_the_trades_count(save, name, trade, other):
    rows = trades()
    orders = rows.assign(price=rows["price"] - 3, **{name: other})
    mixed = pd.concat([rows.assign(**{name: trade}), orders]).sort_index(kind="stable")
    assert_same(read(save(mixed)).bars, resampled(rows))


@pytest.mark.parametrize("has_quotes", [False, True])
def test_trades_are_found_behind_more_than_a_batch_of_other_events(save, small_blocks, has_quotes):
    rows = trades()
    quotes = {"bid": 96.0, "ask": 98.0, "action": "quote"} if has_quotes else {"action": "A"}
    early = rows[:1000].assign(price=97.0, **quotes)
    mixed = pd.concat([early, rows[1000:].assign(action="T")])
    assert_same(read(save(mixed.to_parquet())).bars, resampled(rows[1000:]))


@pytest.mark.parametrize("other", ["side", "bid"])
def test_a_table_of_ticks_without_rows_is_refused(save, other):
    assert "no rows of data" in refusal(save(trades().assign(**{other: 1.0})[:0].to_parquet()))


def test_an_order_book_is_no_series_of_trades(save):
    path = save(trades().assign(side=["bid", "ask"] * 2000))
    assert "seems to hold an order book" in refusal(path)
    assert_same(read(path, columns={"close": "price"}).bars, resampled(trades()))


def test_instruments_in_an_unknown_column_are_not_mixed(save):
    rows = trades()
    path = save(
        pd.concat([rows.assign(what="KO"), rows.assign(what="PEP", price=rows["price"] * 2)])
    )
    assert "--columns symbol=NAME" in refusal(path)
    assert read(path, columns={"symbol": "what"}).symbols == ["KO", "PEP"]
