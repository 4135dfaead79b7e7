from datetime import date, timedelta

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

from monitor import RiskmonError
from monitor.market.calendars import Calendars
from monitor.market.schedules import _EXCHANGES, regular_hours
from monitor.market.trading_hours import TradingHours
from tests.support.bars import minute

HOURS = {
    "grain": "19:00-07:45 08:30-13:20 America/Chicago holidays:GLOBEX",
    "STEEL": "Asia/Shanghai 9:00-10:15 10:30-11:30 13:30-15:00",
    "LATE": "08:00-02:00 UTC sun-thu",
    "XEUR": "09:00-22:00 Europe/Berlin holidays:XEUR",
}


@pytest.mark.parametrize(
    ("name", "time", "day", "slot", "minutes"),
    [
        ("XNYS", "2026-03-06T14:30Z", "2026-03-06", 0, 390),
        ("XNYS", "2026-03-09T13:30Z", "2026-03-09", 0, 390),
        ("XNYS", "2025-11-28T12:59-05:00", "2025-11-28", 209, 210),
        ("XNYS", "2025-11-28T13:30-05:00", "2025-11-28", -1, 210),
        ("XNYS", "2025-11-27T12:00-05:00", "2025-11-26", -1, 390),
        ("XNYS", "2020-08-17T16:00-04:00", "2020-08-17", -1, 390),
        ("XNYS", "1998-01-02T09:30-05:00", "1998-01-02", 0, 390),
        ("XHKG", "2024-06-03T11:59+08:00", "2024-06-03", 149, 330),
        ("XHKG", "2024-06-03T12:00+08:00", "2024-06-03", -1, 330),
        ("XHKG", "2024-06-03T13:00+08:00", "2024-06-03", 150, 330),
        ("XSHG", "2024-06-03T14:59+08:00", "2024-06-03", 239, 240),
        ("24/7", "2024-06-01T23:59Z", "2024-06-01", 1439, 1440),
        ("24/7", "2024-06-02T00:00Z", "2024-06-02", 0, 1440),
        ("FX", "2024-03-10T17:00-04:00", "2024-03-11", 0, 1440),
        ("FX", "2024-03-08T16:59-05:00", "2024-03-08", 1439, 1440),
        ("FX", "2024-03-08T17:00-05:00", "2024-03-08", -1, 1440),
        ("fx", "2024-03-05T17:00-05:00", "2024-03-06", 0, 1440),
        ("GLOBEX", "2024-06-02T18:00-04:00", "2024-06-03", 0, 1380),
        ("GLOBEX", "2024-06-03T17:30-04:00", "2024-06-03", -1, 1380),
        ("GLOBEX", "2024-07-04T12:59-04:00", "2024-07-04", 1139, 1140),
        ("GLOBEX", "2024-03-29T10:00-04:00", "2024-03-28", -1, 1380),
        ("XSHG", "2027-01-04T13:00+08:00", "2027-01-04", 120, 240),
        ("XBOM", "2027-03-01T09:15+05:30", "2027-03-01", 0, 375),
        ("XSES", "2027-01-09T10:00+08:00", "2027-01-08", -1, 480),
        ("XDFM", "2027-01-11T14:59+04:00", "2027-01-11", 299, 300),
        ("GRAIN", "2025-03-02T19:00-06:00", "2025-03-03", 0, 1055),
        ("GRAIN", "2025-03-03T08:00-06:00", "2025-03-03", -1, 1055),
        ("grain", "2025-03-03T08:30-06:00", "2025-03-03", 765, 1055),
        ("GRAIN", "2025-11-28T11:59-06:00", "2025-11-28", 974, 975),
        ("GRAIN", "2025-12-25T09:00-06:00", "2025-12-24", -1, 975),
        ("STEEL", "2025-03-03T10:20+08:00", "2025-03-03", -1, 225),
        ("STEEL", "2025-03-03T13:30+08:00", "2025-03-03", 135, 225),
        ("LATE", "2025-03-03T01:59Z", "2025-03-02", 1079, 1080),
        ("LATE", "2025-03-07T09:00Z", "2025-03-06", -1, 1080),
        ("XEUR", "2025-03-03T09:00+01:00", "2025-03-03", 0, 780),
    ],
)
def test_a_bar_finds_its_session_and_slot(name, time, day, slot, minutes):
    calendar = Calendars(name, hours=HOURS).default
    [index], [found] = calendar.locate(np.array([minute(time)]))
    session = calendar.sessions[index]
    assert (str(session.day), found, session.minutes) == (day, slot, minutes)
    if slot >= 0:
        assert session.minute_of(slot) == session.bar_minutes()[slot] == minute(time)


@pytest.mark.parametrize("start", ["1997-12-20T00:00Z", "2024-06-01T00:00Z"])
def test_a_long_run_in_time_order_is_placed_as_one_out_of_order(start):
    calendar, minutes = Calendars("XHKG").default, minute(start) + np.arange(40_000)
    for forwards, backwards in zip(*map(calendar.locate, (minutes, minutes[::-1])), strict=True):
        assert (forwards == backwards[::-1]).all()


def test_a_closure_is_passed_over_on_its_own_calendar_only():
    calendars = Calendars("nyse", {"*USDT": "24/7"}, ["2026-03-09"])
    assert calendars.default.session_after(date(2026, 3, 6)).day == date(2026, 3, 10)
    assert calendars.for_symbol("BTCUSDT").session_after(date(2026, 3, 8)).day == date(2026, 3, 9)


def test_an_exact_symbol_wins_over_a_pattern():
    calendars = Calendars(by_symbol={"*.T": "XTKS", "ODD.T": "XLON"})
    assert [calendars.name_for(s) for s in ("7203.T", "ODD.T", "T")] == ["XTKS", "XLON", "XNYS"]


def test_unknown_names_and_dates_are_refused():
    with pytest.raises(RiskmonError, match="unknown calendar 'MARS'"):
        Calendars("MARS")
    with pytest.raises(RiskmonError, match="not a date"):
        Calendars(closures=["tomorrow"])


@pytest.mark.parametrize(("name", "near"), [("XNSE", "XBOM"), ("xlom", "XLON"), ("forex", "FX")])
def test_an_unknown_name_suggests_near_ones(name, near):
    with pytest.raises(RiskmonError, match=f"try [^,]*{near}"):
        Calendars(name)


def test_a_misspelt_name_suggests_the_users_own():
    with pytest.raises(RiskmonError, match="try GRAIN"):
        Calendars("GRAINS", hours={"GRAIN": "08:30-13:20 America/Chicago"})


@pytest.mark.parametrize("name", ["XSHG", "OWN"])
def test_the_end_of_recorded_holidays_is_announced_and_closures_work_past_it(name):
    end = Calendars("XSHG").default.holidays_end
    monday = end + timedelta(days=14 - end.weekday())
    hours = {"OWN": "09:00-15:00 Asia/Shanghai holidays:XSHG"}
    calendars = Calendars(name, closures=[str(monday)], hours=hours)
    assert calendars.default.session_after(monday - timedelta(1)).day == monday + timedelta(1)
    assert not calendars.holidays_warnings(end - timedelta(days=100))
    for day in (end - timedelta(days=80), monday):
        [warning] = calendars.holidays_warnings(day)
        assert f"{name}'s holidays are recorded only up to {end}" in warning


def test_sessions_around_the_clock_join_up_when_the_clocks_change():
    hours = {"ALL": "02:30-02:30 Europe/Berlin Mon-Sun"}
    edges = Calendars("ALL", hours=hours).default.edges
    assert (edges[1:, 0] == edges[:-1, 1]).all()


@pytest.mark.parametrize("text", [*HOURS.values(), "00:00-24:00 UTC Mon-Sun"])
def test_hours_are_written_as_they_are_read(text):
    hours = TradingHours.parse(text)
    assert TradingHours.parse(str(hours)) == hours


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("09:00-17:00", "one time zone"),
        ("09:00-17:00 Europe/Berln", "'Europe/Berln' is no"),
        ("09:00-25:00 UTC", "'09:00-25:00' is no"),
        ("09:00-12:00 11:00-15:00 UTC", "overlap"),
        ("09:00-09:10 UTC", "at least 60"),
        ("09:00-17:00 UTC holidays:MARS", "unknown calendar 'MARS'"),
    ],
)
def test_impossible_hours_are_refused(text, cause):
    with pytest.raises(RiskmonError, match=cause):
        Calendars(hours={"OWN": text})


@pytest.mark.parametrize("name", ["XNYS", "XHKG", "CMES", "24/5", "XTKS"])
def test_regular_hours_are_those_of_an_ordinary_day(name):
    day, calendar = date(2024, 6, 4), Calendars(name).default
    _, [edges] = regular_hours(day)[name].sessions(pd.DatetimeIndex([day]))
    assert edges.tolist() == calendar.edges[calendar.index_of(day)].tolist()


def test_every_exchange_has_the_class_that_the_library_builds():
    assert sorted(_EXCHANGES) == exchange_calendars.get_calendar_names(include_aliases=False)
    # The library keeps a retired class of the same name, without Seoul's changes of hours.
    assert regular_hours(date(2010, 6, 1))["XKRX"].edges == (9 * 60, 15 * 60)
