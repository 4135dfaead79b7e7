"""Bars against their calendar's hours: what fits, what does not, and what the user is told."""

import shlex
from datetime import date

import numpy as np
import pandas as pd
import pytest

from monitor.market.calendars import Calendars
from tests.files.support import (
    NEW_YORK,
    around_the_clock,
    assert_same,
    market,
    merged,
    on_wall,
    read,
    refusal,
)


def within(bars, zone, *spans):
    clock = on_wall(bars, zone)["ts"].dt.strftime("%H:%M")
    return bars[np.any([clock.between(*span, inclusive="left") for span in spans], axis=0)]


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize(
    ("true", "given"), [("FX", "24/5"), ("FX", "24/7"), ("GLOBEX", "24/5"), ("GLOBEX", "FX")]
)
def test_a_calendar_that_fits_better_is_named(save, true, given, step):
    path = save(merged(around_the_clock(true), step))
    assert f"fit --calendar {true}" in read(path, calendars=Calendars(given)).warnings
    assert not read(path, calendars=Calendars(true)).warnings


@pytest.mark.parametrize("days", [1, 5])
@pytest.mark.parametrize("true", ["XLON", "XBOM", "XTKS", "XHKG"])
def test_another_markets_bars_are_refused_with_its_calendar(save, true, days):
    assert f"fit --calendar {true}" in refusal(save(market("2024-06-03", days, calendar=true)))


def test_local_times_of_another_market_name_its_calendar(save):
    path = save(on_wall(market(calendar="XSHG"), "Asia/Shanghai"))
    assert "fit --calendar XSHG" in read(path).warnings


@pytest.mark.parametrize(
    ("calendar", "zone", "spans", "seen"),
    [
        ("XEUR", "Europe/Berlin", [("09:00", "22:00")], "09:00-22:00"),
        (
            "CMES",
            "America/Chicago",
            [("19:00", "24:00"), ("00:00", "07:45"), ("08:30", "13:20")],
            "19:00-07:45 08:30-13:20",
        ),
    ],
)
@pytest.mark.parametrize("daily_files", [False, True])
def test_the_hours_seen_are_named_with_a_setting_that_works(
    save, tmp_path, daily_files, calendar, zone, spans, seen
):
    bars = within(around_the_clock(calendar), zone, *spans)
    for day, rows in bars.groupby(bars["ts"].dt.day * daily_files):
        save(rows, f"ZC/2024-06-{day + 1:02}.csv")
    warning = read(tmp_path, calendars=Calendars(calendar)).warnings
    assert f"its bars run {seen} {zone}" in warning
    _, name, _, hours = shlex.split(warning.partition("pass ")[2])
    own = Calendars(name, hours=dict([hours.split("=")]))
    assert len(read(tmp_path, calendars=own).notes) == len(list(tmp_path.glob("ZC/*")))
    assert own.default.longest_session * 4 == len(bars)


@pytest.mark.parametrize(
    "bars",
    [
        market(days=1)[:200],
        market(days=3).drop(range(450, 550)),
        market(days=20).sample(frac=0.1, random_state=0),
        market("2024-11-25", 4, extended=True),
    ],
    ids=["unfinished", "halted", "thin", "holiday week"],
)
def test_accidents_are_not_taken_for_other_hours(save, bars):
    assert not read(save(bars)).warnings


@pytest.mark.parametrize("calendar", ["FX", "GLOBEX", "CMES"])
@pytest.mark.parametrize("in_utc", [False, True])
def test_the_weekend_shows_the_zone_of_a_market_that_hardly_closes(save, calendar, in_utc):
    bars, calendars = around_the_clock(calendar), Calendars(calendar)
    zone = "UTC" if in_utc else calendars.default.timezone
    found = read(save(on_wall(bars, zone)), calendars=calendars)
    assert_same(found.bars, bars)
    assert f"times in {zone} (evident)" in found.report


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("calendar", ["FX", "GLOBEX"])
def test_such_a_market_on_a_clock_without_summer_time_is_asked_about(save, calendar, step):
    bars = merged(around_the_clock(calendar, "2024-02-29", 20), step)
    calendars = Calendars(calendar)
    path = save(on_wall(bars, "Etc/GMT+5"))
    assert "an hour earlier than it should" in refusal(path, calendars=calendars)
    assert "an hour earlier" in read(path, calendars=calendars, timezone=NEW_YORK).warnings
    found = read(path, calendars=calendars, timezone="Etc/GMT+5")
    assert_same(found.bars, bars)
    assert not found.warnings


def test_a_brokers_clock_that_changes_with_new_yorks_is_doubted_as_european(save):
    wall = on_wall(around_the_clock("FX", "2024-03-04", 20), late=7 * 60)
    found = read(save(wall), calendars=Calendars("FX"), timezone="Europe/Athens")
    assert "an hour later than it should" in found.warnings


def test_endless_trading_on_an_exchanges_calendar_is_told_both_cures(save):
    warnings = read(save(around_the_clock("FX"))).warnings
    assert "--calendar 24/7, FX or GLOBEX, or --symbol-calendars SYMBOL=FX" in warnings


def as_epoch(bars):
    return bars.assign(ts=bars["ts"].map(lambda ts: ts.value // 10**9))


@pytest.mark.parametrize("calendar", ["XNYS", "FX", "GLOBEX"])
@pytest.mark.parametrize(
    "write",
    [
        lambda bars: bars,
        as_epoch,
        lambda bars: bars.rename(columns={"ts": "time_utc"}),
        lambda bars: bars.assign(ts=bars["ts"].astype(str) + "-01:00"),
    ],
    ids=["unmarked", "epoch", "named", "offset"],
)
def test_a_brokers_time_is_asked_for_and_overrides_wrong_marks(save, calendar, write):
    bars, calendars = market("2024-06-06", 4, calendar=calendar), Calendars(calendar)
    path = save(write(on_wall(bars, "Europe/Athens")))
    assert "--timezone" in refusal(path, calendars=calendars)
    assert_same(read(path, calendars=calendars, timezone="Europe/Athens").bars, bars)


def test_marks_that_fit_win_and_a_zone_that_fits_no_better_is_refused(save):
    assert_same(read(save(market()), timezone="Europe/Athens").bars, market())
    path = save(as_epoch(on_wall(market(), "Europe/Athens")))
    assert "does not fit" in refusal(path, timezone=NEW_YORK)


def test_without_evidence_marks_are_overridden_only_on_request(save):
    bars, calendars = around_the_clock("24/7"), Calendars("24/7")
    path = save(as_epoch(on_wall(bars, "Europe/Athens")))
    given = {"calendars": calendars, "timezone": "Europe/Athens"}
    assert "add --ignore-offsets" in read(path, **given).warnings
    assert_same(read(path, ignore_offsets=True, **given).bars, bars)


@pytest.mark.parametrize("calendar", ["XSHG", "XHKG"])
def test_an_auction_row_at_the_open_does_not_hide_end_stamps(save, calendar):
    bars, calendars = market(days=3, calendar=calendar), Calendars(calendar)
    ends = on_wall(bars, calendars.default.timezone, late=1)
    auctions = on_wall(bars.groupby(bars["ts"].dt.date).head(1), calendars.default.timezone)
    found = read(save(pd.concat([ends, auctions]).sort_values("ts")), calendars=calendars)
    assert_same(found.bars[found.bars["ts"].isin(bars["ts"])], bars)
    assert "3 bars outside" in found.report


def test_a_symbol_that_never_trades_in_its_calendars_hours_is_named(save):
    rows = [market(days=5).assign(symbol="KO"), market(days=1, calendar="XTKS").assign(symbol="T")]
    assert "no figures, for 1 symbol such as T;" in read(save(pd.concat(rows))).warnings


def test_bars_past_the_recorded_holidays_are_read_with_one_warning(save, monkeypatch):
    calendars, bars = Calendars("XSES"), market("2024-06-03", calendar="XSES")
    paths = save(bars, "A.csv"), save(bars, "B.csv")
    assert not read(*paths, calendars=calendars).warnings
    monkeypatch.setattr(calendars.default, "holidays_end", date(2023, 12, 31))
    found = read(*paths, calendars=calendars)
    assert found.warnings.count("recorded only up to 2023-12-31") == 1
    assert len(found.bars) == 2 * len(bars)
