"""Zones and stamps: the misreadings that would still give plausible figures."""

import pandas as pd
import pytest

from monitor.market.calendars import Calendars
from tests.files.support import NEW_YORK, assert_same, market, on_wall, read, refusal

hours = pytest.mark.parametrize("extended", [False, True], ids=["regular", "extended"])


@hours
@pytest.mark.parametrize("days", [1, 4])
@pytest.mark.parametrize(("late", "stamp"), [(0, "start"), (1, "end")])
@pytest.mark.parametrize("zone", [NEW_YORK, "UTC"])
def test_zone_and_stamp_are_found_across_a_clock_change(save, zone, late, stamp, days, extended):
    bars = market("2024-03-07", days, extended=extended)
    found = read(save(on_wall(bars, zone, late)))
    assert_same(found.bars, bars)
    assert f"times in {zone} (evident), {stamp}-stamped (evident)" in found.report


@hours
@pytest.mark.parametrize("volume", [True, False])
@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Berlin", "Asia/Kolkata", "Asia/Tokyo"])
def test_another_zone_is_asked_for(save, zone, volume, extended):
    bars = market(extended=extended)
    path = save(on_wall(bars if volume else bars.drop(columns="volume"), zone))
    assert "pass --timezone" in refusal(path)
    assert_same(read(path, timezone=zone).bars, bars, ["close"])


@pytest.mark.parametrize("zone", ["Etc/GMT+5", "Europe/London"])
def test_a_zone_that_fits_in_winter_only_is_asked_for(save, zone):
    assert "pass --timezone" in refusal(save(on_wall(market("2024-02-01", 42), zone)))


def test_extended_hours_without_volume_are_the_exchanges(save):
    bars = market("2024-06-03", extended=True)
    found = read(save(on_wall(bars).drop(columns="volume")))
    assert_same(found.bars, bars, ["close"])
    assert f"{NEW_YORK} (assumed)" in found.report


def test_a_busy_evening_is_no_other_zone(save):
    bars = market(days=1, extended=True)
    bars.loc[on_wall(bars)["ts"].dt.hour.isin([16, 17]), "volume"] = 50_000
    assert_same(read(save(on_wall(bars))).bars, bars)


def test_local_times_marked_as_utc_are_refused(save):
    wall = on_wall(market())
    message = refusal(save(wall.assign(ts=wall["ts"].dt.tz_localize("UTC"))))
    assert "seems to open at 09:30, not 13:30 UTC" in message


def test_a_flag_is_followed_but_doubted_against_the_evidence(save):
    bars = market()
    found = read(save(on_wall(bars)), timezone="America/Chicago", stamp="end")
    assert found.bars["ts"][0] == bars["ts"][0] + pd.Timedelta(minutes=59)
    assert "check --timezone" in found.report
    assert "check --stamp" in read(save(bars), stamp="end").report


def test_each_symbol_is_on_its_own_exchanges_clock(save):
    tokyo, home = market(calendar="XTKS"), market()
    rows = [on_wall(tokyo, "Asia/Tokyo").assign(symbol="7203.T"), on_wall(home).assign(symbol="KO")]
    found = read(save(pd.concat(rows)), calendars=Calendars(by_symbol={"*.T": "XTKS"})).bars
    assert_same(found[found["symbol"] == "7203.T"], tokyo)
    assert_same(found[found["symbol"] == "KO"], home)


def test_the_wrong_calendar_is_refused(save):
    assert "--calendar" in refusal(save(market(calendar="XLON")))


@pytest.mark.parametrize(("days", "change"), [(4, 2), (40, 5), (40, 35)])
def test_stamps_of_both_kinds_are_asked_about(save, days, change):
    bars, row = market(days=days), 390 * change
    path = save(pd.concat([on_wall(bars[:row]), on_wall(bars[row:], late=1)]))
    assert "pass --stamp start or --stamp end" in refusal(path)


def test_history_and_stream_of_one_minute_are_one_bar(save):
    bars = market()
    found = read(save(on_wall(bars), "a/AAPL.csv"), save(on_wall(bars, late=1), "b/AAPL.csv"))
    assert_same(found.bars, bars)


def test_a_column_of_closing_times(save):
    bars = market(days=1, calendar="24/7")
    ends = bars.assign(ts=bars["ts"] + pd.Timedelta(milliseconds=59_999))
    path = save(ends.rename(columns={"ts": "close_time"}))
    assert_same(read(path, calendars=Calendars("24/7")).bars, bars)


def test_a_late_first_trade_is_no_end_stamp(save):
    bars = market(days=3).drop([0, 390, 780])
    assert_same(read(save(on_wall(bars))).bars, bars)


def test_the_closing_auction_is_passed_on_and_counted(save):
    bars = market(days=1, extended=True)[330:721]
    found = read(save(on_wall(bars)))
    assert_same(found.bars, bars)
    assert "1 bar outside XNYS's hours" in found.report


def test_a_half_day(save):
    found = read(save("ts,close\n2025-11-28 12:59,1\n2025-11-28 13:30,2\n"))
    assert found.bars["ts"].dt.strftime("%R").tolist() == ["17:59", "18:30"]
    assert "1 bar outside XNYS's hours" in found.report


def test_a_file_with_no_bar_in_session_is_refused(save):
    assert "no bar in the hours of XNYS" in refusal(save("ts,close\n2024-03-16 10:00,1\n"))
    assert "no usable bar: 1 row without a price" in refusal(save("ts,close\n2024-03-13 10:00,\n"))
