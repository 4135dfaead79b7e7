"""Files that have been misread or refused, against the same bars in the plainest form."""

import pandas as pd
import pytest

from monitor import RiskmonWarning, estimate, forecast
from tests.files.support import refusal

ATHENS = {"timezone": "Europe/Athens"}
CRYPTO = {"calendar": "24/7"}
SHANGHAI = {"calendar": "XSHG"}
TWINS = {
    "alpaca_multi.json": {},
    "barchart_latest.csv": {},
    "bloomberg.csv": {},
    "bybit.json": CRYPTO,
    "cdd_no_header.csv": CRYPTO,
    "china_241.csv": SHANGHAI,
    "china_headers.csv": SHANGHAI,
    "coinbase.json": CRYPTO,
    "databento_fixed.csv": {},
    "databento_zst.csv.zst": {},
    "finnhub.json": {},
    "freqtrade.feather": CRYPTO,
    "fx_friday.csv": {"calendar": "FX"},
    "kraken_rest.json": CRYPTO,
    "lean": {},
    "lseg.csv": {},
    "mt5_epoch.csv": ATHENS,
    "mt5_name": ATHENS,
    "ochl_mislabelled.csv": CRYPTO | {"columns": {"open": 2, "close": 3, "high": 4, "low": 5}},
}

pytestmark = pytest.mark.filterwarnings("ignore::monitor.RiskmonWarning")


@pytest.mark.parametrize("name", TWINS)
def test_a_file_gives_the_figures_of_its_twin(shared, name):
    reading = TWINS[name]
    found = estimate(shared / "cases" / name, **reading)
    twin = shared / "cases" / f"{name.partition('.')[0]}.clean.csv"
    expected = estimate(twin, calendar=reading.get("calendar", "XNYS"))
    pd.testing.assert_frame_equal(found.drop(columns="symbol"), expected.drop(columns="symbol"))
    assert "ok" in set(found["quality"])


@pytest.mark.parametrize(("name", "calendar"), [("china_open0", "XSHG"), ("five_minute", "XNYS")])
def test_every_session_is_ok(shared, name, calendar):
    found = estimate(shared / f"cases/{name}.csv", calendar=calendar)
    assert set(found["quality"]) == {"ok"}


@pytest.mark.parametrize(
    ("name", "calendar", "hours"),
    [
        ("eurex", "XEUR", "09:00-22:00 Europe/Berlin holidays:XEUR"),
        ("grain", "CBOT", "19:00-07:45 08:30-13:20 America/Chicago holidays:CMES"),
        ("gold", "GLOBEX", "18:00-16:00 America/New_York holidays:CMES"),
    ],
)
def test_the_hours_that_are_named_give_forecasts(shared, name, calendar, hours):
    path = shared / f"cases/{name}_always_partial.csv"
    with pytest.warns(RiskmonWarning, match=hours):
        assert forecast(path, calendar=calendar).empty
    assert not forecast(path, calendar="OWN", hours={"OWN": hours}).empty


def test_misreadings_are_refused(shared):
    assert "--calendar XLON" in refusal(shared / "cases/london_as_xnys.csv")
    assert "outside their high and low" in refusal(shared / "cases/ochl_mislabelled.csv")


@pytest.mark.parametrize(("symbol", "calendar"), [("EURUSD", "FX"), ("XAUUSD", "GLOBEX")])
def test_nearly_all_sessions_of_a_market_that_hardly_closes_are_ok(shared, symbol, calendar):
    found = estimate(shared / f"data/wide/{symbol}.parquet", calendar=calendar)
    assert (found["quality"] == "ok").mean() > 0.95
