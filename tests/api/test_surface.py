"""What a notebook meets: names, inputs, warnings and errors."""

import dataclasses
import json
import math
import pkgutil
import re
from datetime import date

import pandas as pd
import pytest
from typer.testing import CliRunner

import monitor
from monitor import api
from monitor.api.reading import ReadingKeywords
from monitor.cli.app import app
from monitor.cli.files import FileOptions
from monitor.cli.options import CalendarOptions
from monitor.market.calendars import Calendars
from tests.support.bars import simulated, write_csv
from tests.support.needs import ROOT
from tests.support.portfolios import portfolio, write_positions


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    write_csv(simulated("2025-09-02", 26, ("AAPL", "MSFT")), folder / "bars.csv")
    write_positions([portfolio("growth", AAPL=100, MSFT=-40)], folder / "positions.csv")
    command("backfill", folder / "bars.csv", "--store", f"sqlite:///{folder}/riskmon.db")
    return folder


@pytest.fixture(scope="module")
def bars(folder):
    return monitor.read_bars(folder / "bars.csv")


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def printed(*arguments):
    rows = json.loads(command(*arguments, "--format", "json"))
    return pd.DataFrame([{k: math.nan if v is None else v for k, v in r.items()} for r in rows])


@pytest.mark.parametrize("package", [monitor, api])
def test_no_submodule_can_shadow_a_public_name(package):
    submodules = {module.name for module in pkgutil.iter_modules(package.__path__)}
    assert submodules.isdisjoint(package.__all__)
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_minutes_may_be_numpy_integers(folder, bars):
    minutes = pd.Series([195])[0]
    rows = monitor.portfolio_risk(folder / "positions.csv", bars, every=minutes)
    assert set(rows.elapsed) == set(monitor.intraday(bars, every=minutes).elapsed) == {195, 390}


def test_every_reading_flag_is_a_keyword():
    flags = {f.name for group in (FileOptions, CalendarOptions) for f in dataclasses.fields(group)}
    assert ReadingKeywords.__annotations__.keys() == flags


def test_the_guide_runs_on_the_tutorials_files_and_names_all_that_is_public(tmp_path, monkeypatch):
    guide = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    assert len(examples) > 3
    monkeypatch.chdir(tmp_path)
    tutorial = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    [positions] = re.findall(r"printf '(.*)' > positions.csv", tutorial)
    (tmp_path / "positions.csv").write_text(positions.replace(r"\n", "\n"))
    (tmp_path / "bars.csv").write_text(command("simulate"))
    command("backfill", "bars.csv")
    exec("".join(examples), {})
    assert [name for name in monitor.__all__ if name not in guide] == []


def test_bars_may_be_a_path_paths_a_frame_or_already_read(folder, bars):
    path, wanted = folder / "bars.csv", monitor.estimate(bars)
    for given in (path, str(path), [path], iter([path]), pd.read_csv(path), bars.to_frame(), bars):
        pd.testing.assert_frame_equal(monitor.estimate(given), wanted)
    assert repr(bars) == "<BarSet: 20,280 bars of AAPL, MSFT>"


def test_the_released_arguments_still_work(folder):
    frame = pd.read_csv(folder / "bars.csv").query("symbol == 'AAPL'").drop(columns="symbol")
    defaults = {"calendar": "XNYS", "symbol_calendars": None, "timezone": None, "stamp": None}
    for function in monitor.estimate, monitor.forecast:
        assert set(function(frame).symbol) == {"unnamed"}
        named = function(bars=frame, method=monitor.Method(), symbol="X", **defaults)
        assert set(named.symbol) == {"X"}


def test_bars_outside_the_calendar_are_a_warning_at_the_callers_line(tmp_path):
    around_the_clock = simulated("2025-11-18", 3, ["BTC"], calendar=Calendars("24/7").default)
    path = write_csv(around_the_clock, tmp_path / "btc.csv")
    with pytest.warns(monitor.RiskmonWarning, match="calendar=") as caught:
        monitor.estimate(path)
    assert {warning.filename for warning in caught} == {__file__}


def test_an_error_names_a_keyword_that_cures_it(tmp_path):
    frame = pd.read_csv(write_csv(simulated("2025-04-03", 1, ["A"]), tmp_path / "bars.csv"))
    frame["ts"] = pd.to_datetime(frame.ts).dt.strftime("%d/%m/%Y %H:%M")
    with pytest.raises(monitor.RiskmonError, match="date_order="):
        monitor.estimate(frame, timezone="UTC")
    daily = monitor.estimate(frame, timezone="UTC", date_order="dmy")
    assert daily.session[0] == pd.Timestamp("2025-04-03")


@pytest.mark.parametrize(
    ("call", "error", "said"),
    [
        (lambda bars: monitor.estimate(bars, calendar="24/7"), monitor.RiskmonError, "read_bars"),
        (lambda _: monitor.estimate("bars.csv", calender="24/7"), TypeError, "calender"),
        (lambda _: monitor.estimate(pd.Series([1.0])), monitor.RiskmonError, "this Series"),
        (lambda _: monitor.read_bars("nowhere.csv"), monitor.RiskmonError, "nowhere.csv"),
        (lambda bars: monitor.backtest(bars, start="1/2/24"), monitor.RiskmonError, "not a date"),
        (lambda _: monitor.backtest(), monitor.RiskmonError, "store="),
        (lambda _: monitor.load_results("sqlite://", "weekly"), monitor.RiskmonError, "daily"),
    ],
)
def test_a_mistake_is_named(bars, call, error, said):
    with pytest.raises(error, match=said):
        call(bars)


def test_a_backtest_has_the_commands_rows_and_the_days_behind_them(folder, bars):
    result = monitor.backtest(bars, start="2025-10-01")
    wanted = printed("backtest", folder / "bars.csv", "--from", "2025-10-01")
    pd.testing.assert_frame_equal(result.scores, wanted, check_exact=True)
    counts = result.daily.groupby(["symbol", "forecaster", "level"]).breach.agg(["size", "sum"])
    own = result.scores.query("symbols == 1").set_index(counts.index.names).loc[counts.index]
    assert counts.to_numpy().tolist() == own[["days", "breaches"]].to_numpy().tolist()
    keys = ["symbol", "session", "forecaster", "level"]
    both = result.daily.merge(monitor.forecast(bars), on=keys)
    assert len(both) == 2 * 5 * 2 * 3
    assert both.var_x.tolist() == pytest.approx(both.var_y.tolist())
    assert set(result.verdict.index) == set(result.scores.forecaster)
    assert result.verdict.finding["ar1"] in result.to_html()
    assert result._repr_html_().count("<svg") == 4


def test_portfolio_risk_adds_up_and_warns_of_a_limit(folder, bars):
    with pytest.warns(monitor.RiskmonWarning, match="growth: var limit at the last close: breach"):
        rows = monitor.portfolio_risk(folder / "positions.csv", bars, var_limits={"growth": 1})
    totals, parts = rows[rows.symbol == ""], rows[rows.symbol != ""]
    summed = parts.groupby(["session", "level"], sort=False).es.sum()
    assert summed.tolist() == pytest.approx(totals.es.tolist())
    assert (totals.es < 0).all()


def test_an_empty_export_says_why(folder):
    def said(*arguments):
        store = "--store", f"sqlite:///{folder}/riskmon.db"
        return CliRunner().invoke(app, ["export", *arguments, *store]).stderr

    assert said("daily", "--symbol", "X").endswith("no daily rows for this symbol and period\n")
    assert said("portfolios") == "the store has no portfolios rows\n"
    assert said("daily") == ""


def test_a_store_loads_as_its_bars_estimate(folder, bars):
    url, daily = f"sqlite:///{folder}/riskmon.db", monitor.estimate(bars)
    pd.testing.assert_frame_equal(monitor.load_results(url), daily)
    pd.testing.assert_frame_equal(monitor.load_results(url, "forecasts"), monitor.forecast(bars))
    some = monitor.load_results(url, symbol="MSFT", start="2025-09-03", end=date(2025, 9, 4))
    assert some.session.dt.day.tolist() == [3, 3, 3, 4, 4, 4]
    assert monitor.load_results(url, symbol="none").columns.equals(daily.columns)
