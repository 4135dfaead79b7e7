"""Which column holds what, and in which unit."""

import numpy as np
import pytest

from monitor.cli.settings import split_pairs
from monitor.errors import RiskmonError
from tests.files.support import VALUES, assert_same, market, read, refusal

BARS = market()
PRICES = VALUES[:4]


def test_columns_settle_any_header_below_a_title(save):
    names = {"ts": "Wann", "open": "A 1", "high": "B", "low": "Close", "close": "D", "volume": "E"}
    path = save("Prices of 2024,,,,,\n" + BARS.rename(columns=names).to_csv(index=False))
    columns = {"time" if role == "ts" else role: name for role, name in names.items()}
    assert_same(read(path, columns=columns).bars, BARS)


def test_columns_are_numbered_from_one_where_there_is_no_header(save):
    path = save(BARS[["volume", "close", "ts"]], header=False)
    found = read(path, columns={"time": 3, "close": "2", "volume": 1}).bars
    assert_same(found, BARS, ["close", "volume"])


def test_a_misspelt_column_or_role_is_refused_and_not_passed_over(save):
    assert "no column 'Clsoe' among 'ts'" in refusal(save(BARS), columns={"close": "Clsoe"})
    assert "no role 'shut'" in refusal(save(BARS), columns={"shut": "close"})


def test_an_unknown_header_is_refused_with_the_setting(save):
    assert "--columns close=NAME" in refusal(save(BARS.rename(columns={"close": "x"})))
    assert "time=NAME,open=NAME,close=NAME,volume=NAME" in refusal(save(BARS.add_prefix("x")))


def test_without_a_header_any_order_is_reached_by_following_the_refusals(save):
    rows = BARS.assign(turnover=BARS["volume"] * 100)
    path = save(rows[["ts", "turnover", "close", "high", "low", "open", "volume"]], header=False)
    columns = split_pairs(refusal(path).partition("--columns ")[2], "", "")
    try:
        found = read(path, columns=columns)
    except RiskmonError as swapped:
        columns |= split_pairs(str(swapped).partition("--columns ")[2], "", "")
        found = read(path, columns=columns)
    assert_same(found.bars, BARS)


def test_prices_are_divided_by_their_scale_and_volumes_are_not(save):
    fixed = BARS.assign(**{name: (BARS[name] * 100).round().astype(int) for name in PRICES})
    assert_same(read(save(fixed), price_scale=100).bars, BARS)


@pytest.mark.parametrize("scale", [0, -1, float("nan"), float("inf")])
def test_an_impossible_scale_is_refused(save, scale):
    assert "--price-scale takes" in refusal(save(BARS), price_scale=scale)


def test_only_losses_and_doubts_are_warnings(save):
    assert not read(save(market(extended=True))).warnings
    assert "1 row without a price" in read(save(BARS.assign(close=BARS["close"][1:]))).warnings
    assert "around the clock" in read(save(market(calendar="24/7"))).warnings


@pytest.mark.parametrize(
    "header",
    [
        "Dates,Open,High,Low,Last Price,Volume",
        "Timestamp,OPEN_PRC,HIGH_1,LOW_1,TRDPRC_1,ACVOL_UNS",
        "时间,开盘,最高,最低,收盘,成交量",
    ],
)
def test_other_names_for_the_columns(save, header):
    assert_same(read(save(BARS, header=header.split(","))).bars, BARS)


@pytest.mark.parametrize(
    "order", ["open close high low", "low high open close", "close high low open"]
)
def test_a_header_that_the_prices_contradict_is_refused_with_the_right_one(save, order):
    path = save(BARS[["ts", *order.split(), "volume"]], header=list(BARS))
    message = refusal(path)
    assert "not in the order of its header" in message
    columns = split_pairs(message.partition("--columns ")[2], "", "")
    assert_same(read(path, columns=columns).bars, BARS)


@pytest.mark.parametrize("order", ["open close high low", "low high open close"])
def test_without_a_header_the_prices_show_their_order(save, order):
    found = read(save(BARS[["ts", *order.split(), "volume"]], header=False))
    assert_same(found.bars, BARS)
    assert f"read as time, {order.replace(' ', ', ')}, volume" in found.report


def test_adjusted_closes_among_raw_prices_are_read_alone(save):
    path = save(bars := BARS.assign(close=BARS["close"] / 4))
    assert "--columns open=none,high=none,low=none" in refusal(path)
    found = read(path, columns=dict.fromkeys(PRICES[:3], "none")).bars
    assert_same(found, bars.assign(open=np.nan), ["open", "close"])


def test_an_average_price_is_not_taken_for_the_volume(save):
    bars = BARS.assign(average=(BARS["high"] + BARS["low"]) / 2)
    assert_same(read(save(bars[["ts", *PRICES, "average", "volume"]], header=False)).bars, BARS)


def test_without_a_header_a_time_may_be_given_twice(save):
    bars = BARS.assign(epoch=BARS["ts"].map(lambda ts: ts.value // 10**6), symbol="BTC/USDT")
    found = read(save(bars[["epoch", "ts", "symbol", *VALUES]], header=False))
    assert_same(found.bars, BARS)
    assert found.symbols == ["BTC/USDT"]


def test_a_count_of_ticks_stands_in_for_volumes_of_zero(save):
    assert_same(read(save(BARS.assign(volume=0, tick_volume=BARS["volume"]))).bars, BARS)


def test_an_open_of_zero_is_a_missing_open(save):
    early = BARS.index < 500
    found = read(save(BARS.assign(open=BARS["open"].mask(early, 0))))
    assert_same(found.bars, BARS.assign(open=BARS["open"].mask(early)))
    assert "500 opens of 0 taken as missing" in found.report


def test_an_infinite_close_does_not_hide_the_scale(save):
    fixed = BARS.assign(**{name: (BARS[name] * 100).round() * 10**7 for name in PRICES})
    fixed.loc[0, "close"] = float("inf")
    assert_same(read(save(fixed.rename(columns={"ts": "ts_event"}))).bars, BARS[1:])


def test_billionths_are_known_by_their_header_and_doubted_without_it(save):
    fixed = BARS.assign(**{name: (BARS[name] * 100).round().astype(int) * 10**7 for name in PRICES})
    assert_same(read(save(fixed.rename(columns={"ts": "ts_event"}))).bars, BARS)
    assert_same(read(save(BARS.rename(columns={"ts": "ts_event"}))).bars, BARS)
    assert "check --price-scale" in read(save(fixed)).warnings
