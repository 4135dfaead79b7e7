"""Numbers, times and symbols in their many spellings."""

import numpy as np
import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files import ReadOptions
from monitor.market.calendars import Calendars
from tests.files.support import (
    NEW_YORK,
    VALUES,
    assert_same,
    market,
    on_wall,
    read,
    refusal,
)

BARS = market(price=1234.0)
WALL = on_wall(BARS)["ts"]
SECONDS = (BARS["ts"] - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(seconds=1)
SERIAL = (WALL - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


@pytest.mark.parametrize(
    ("thousands", "decimal"),
    [(",", "."), (".", ","), ("", ","), ("\N{NO-BREAK SPACE}", ","), ("’", "."), (" ", ".")],
)
@pytest.mark.parametrize("separator", ",;")
def test_decimal_marks_and_thousands(save, thousands, decimal, separator):
    marks = str.maketrans({",": thousands, ".": decimal})
    spelt = {name: [f"{value:,}".translate(marks) for value in BARS[name]] for name in VALUES}
    assert_same(read(save(BARS.assign(**spelt), sep=separator)).bars, BARS)


def test_currency_signs(save):
    assert_same(read(save(BARS.assign(close="$" + BARS["close"].astype(str)))).bars, BARS)


def test_a_mark_that_may_be_either_is_asked_about(save):
    path = save("ts;close\n2024-03-13 09:30;1.234\n2024-03-13 09:31;1.235\n")
    assert "'1.234' has decimals or thousands; pass --decimal" in refusal(path)
    assert read(path, decimal="point").bars["close"].tolist() == [1.234, 1.235]
    assert read(path, decimal="comma").bars["close"].tolist() == [1234, 1235]


def test_one_late_value_settles_the_mark(save):
    path = save(BARS[["ts"]].assign(close=["1.001"] * 779 + ["999,5"]), sep=";")
    assert read(path).bars["close"].tolist() == [1001] * 779 + [999.5]


def test_missing_as_a_number(save):
    closes = ["100", "0", "-1", "NaN", "9223372036.854775807", "100.1"]
    found = read(save(BARS[["ts"]][:6].assign(close=closes)))
    assert found.bars["close"].tolist() == [100, 100.1]
    assert "2 rows with a price of 0 or less, 1 row without a price, 1 row with an" in found.report


def test_a_missing_open_or_volume_costs_no_bar(save):
    holes = BARS[:4].assign(open=["", "n/a", "1234", "1234"], volume=[-1, 5, None, -2])
    found = read(save(holes))
    np.testing.assert_array_equal(found.bars["open"], [np.nan, np.nan, 1234])
    np.testing.assert_array_equal(found.bars["volume"], [np.nan, 5, np.nan])
    assert "1 row with an impossible volume" in found.report


def test_tiny_prices_keep_every_digit(save):
    path = save("ts,close\n2024-03-13 09:30,0.00002853\n2024-03-13 09:31,2.854e-05\n")
    assert read(path).bars["close"].tolist() == [0.00002853, 0.00002854]


TIMES = {
    **{
        form: WALL.dt.strftime(form)
        for form in (
            "%Y-%m-%d %H:%M",
            "%Y/%m/%d %H:%M:%S",
            "%Y.%m.%d %H:%M:%S.000",
            "%d.%m.%Y %H:%M",
            "%m/%d/%Y %I:%M:%S %p",
            "%m/%d/%y %I:%M%p",
            "%d-%b-%y %H:%M",
            "%B %d, %Y, %H:%M",
            "%a %b %d %H:%M:%S %Y",
            "%a %b %d %H:%M:%S EDT %Y",
            "%H:%M %d/%m/%Y",
            "%Y%m%d %H%M%S",
            "%Y%m%d%H%M",
            "%Y%m%d%H%M%S",
            "%Y%m%d  %H:%M:%S US/Eastern",
            "%Y-%m-%d %H:%M:%S EST",
            "%d.%m.%Y %H:%M:%S.000 GMT-0400",
            "%a %b %d %Y %H:%M:%S GMT-0400 (Eastern Daylight Time)",
            "%Y年%m月%d日 %H:%M",
        )
    },
    **{
        form: BARS["ts"].dt.strftime(form)
        for form in ("%Y%m%dT%H%M%SZ", "%Y-%m-%dT%H:%M:%S.000000000Z", "%Y-%m-%d %H:%M:%S UTC")
    },
    "half-hour offset": BARS["ts"].dt.tz_convert("Asia/Kolkata").dt.strftime("%d %b %Y %H:%M %z"),
    **{f"epoch × {scale}": SECONDS * scale for scale in (1, 1.0, 10**3, 10**6, 10**9)},
    "epoch units mixed": SECONDS * np.where(np.arange(len(BARS)) < 400, 10**3, 10**6),
    "serial": SERIAL.round(6),
}


@pytest.mark.parametrize("form", TIMES)
def test_times_in_one_column(save, form):
    assert_same(read(save(BARS.assign(ts=TIMES[form]))).bars, BARS)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    ("day", "clock"),
    [
        ("%Y-%m-%d", "%H:%M:%S"),
        ("%m/%d/%Y", "%I:%M %p"),
        ("%Y%m%d", "%H%M"),
        ("%Y%m%d", "%H%M%S"),
        ("%Y-%m-%d 00:00:00", "1899-12-30 %H:%M:%S"),
    ],
)
def test_date_and_time_in_two_columns(save, day, clock, header):
    columns = {"Date": WALL.dt.strftime(day), "Time": WALL.dt.strftime(clock).str.lstrip("0")}
    assert_same(read(save(pd.DataFrame(columns).join(BARS[VALUES]), header=header)).bars, BARS)


def test_a_spreadsheets_date_and_fraction_of_a_day(save):
    columns = pd.DataFrame({"Date": SERIAL.astype(int), "Time": (SERIAL % 1).round(7)})
    assert_same(read(save(columns.join(BARS[VALUES]))).bars, BARS)


def test_a_date_without_its_clock_is_not_midnight(save):
    path = save("date,time,close\n2024-03-13,00:00,1\n2024-03-13,00:01,2\n2024-03-13,,3\n")
    assert read(path, calendars=Calendars("24/7")).bars["close"].tolist() == [1, 2]


def spelt(bars, form):
    return bars.assign(ts=on_wall(bars)["ts"].dt.strftime(f"{form} %H:%M"))


@pytest.mark.parametrize(("form", "order"), [("%d/%m/%Y", "dmy"), ("%m/%d/%Y", "mdy")])
def test_day_and_month_order(save, form, order):
    one_day = market("2024-03-04", 1)
    path = save(spelt(one_day, form))
    assert f"--date-order {order} for 04 March 2024" in refusal(path)
    assert_same(read(path, date_order=order).bars, one_day)

    settled_by_the_last_row = pd.concat([one_day, market("2024-03-13", 1)[:1]])
    neighbours = market("2024-03-04", 3)
    for bars in (settled_by_the_last_row, neighbours):
        found = read(save(spelt(bars, form)))
        assert_same(found.bars, bars)
        assert f"dates as {order}" in found.report


def test_dates_in_both_orders_are_refused(save):
    mixed = pd.concat([spelt(BARS[:390], "%d/%m/%Y"), spelt(BARS[390:], "%m/%d/%Y")])
    assert "mixes orders of day and month" in refusal(save(mixed))


def test_a_zone_name_of_several_meanings_is_not_guessed(save):
    path = save(BARS.assign(ts=WALL.dt.strftime("%Y-%m-%d %H:%M CST")))
    assert "without a valid time (such as '2024-03-13 09:30 CST')" in refusal(path)


def test_marked_and_unmarked_times_in_one_file(save):
    path = save(BARS.assign(ts=[*BARS["ts"][:390].astype(str), *WALL[390:].astype(str)]))
    assert "pass --timezone" in refusal(path)
    assert_same(read(path, timezone=NEW_YORK).bars, BARS)


def test_adjacent_rows_in_two_epoch_units(save):
    path = save("ts,close\n1735689540000,1\n1735689600000000,2\n")
    found = read(path, calendars=Calendars("24/7")).bars["ts"]
    assert found.dt.strftime("%F %R").tolist() == ["2024-12-31 23:59", "2025-01-01 00:00"]


def test_far_future_and_far_past_stamps(save):
    odd = np.array(["57111-01-01", "1980-01-02T15:00", "1900-01-01"], dtype="datetime64[s]")
    times = np.concatenate([WALL.to_numpy("datetime64[s]")[:-3], odd])
    found = read(save(BARS.assign(ts=times).to_parquet()))
    assert_same(found.bars, BARS[:-3])
    assert "2 rows outside the calendar's years, 1 row in the future" in found.report


def test_an_unfinished_last_row(save):
    found = read(save("ts,close\n2024-03-13 15:42:00,1\n2024-03-13 15:44:15,2\n"))
    assert found.bars["close"].tolist() == [1]
    assert "1 row not on a whole minute" in found.report


def test_times_that_the_clocks_repeat_are_dropped(save):
    bars = market("2024-11-03", 1, calendar="24/7")
    found = read(save(on_wall(bars)), calendars=Calendars("24/7"), timezone=NEW_YORK)
    assert_same(found.bars, bars[~bars["ts"].dt.hour.isin([5, 6])])
    assert "120 rows without a valid time" in found.report


def test_symbols_stay_as_written(save):
    symbols = sorted(["BRK.B", "^GSPC", "ES=F", "BTC/USD", "NA", "NAN", "TRUE", "0700", "null"])
    rows = pd.concat(BARS[:3].assign(Ticker=symbol) for symbol in symbols)
    assert read(save(rows), symbol="UNUSED").symbols == symbols


@pytest.mark.parametrize(
    "hint", ["symbol", "timezone", "stamp", "date_order", "decimal", "encoding"]
)
def test_a_wrong_hint_names_its_flag(hint):
    with pytest.raises(RiskmonError, match=f"--{hint.replace('_', '-')}"):
        ReadOptions(**{hint: " ?"})
