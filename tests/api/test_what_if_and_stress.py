import csv
import io

import pandas as pd
import pytest
from typer.testing import CliRunner

import monitor
from monitor import RiskmonError, RiskmonWarning
from monitor.cli.app import app
from tests.support.bars import CALENDARS, joined, simulated, write_csv

HELD = {"A": 100, "B": -40}
TRADES = [
    {"symbol": "A", "side": "sell", "quantity": 60},
    {"symbol": "C", "side": "buy", "quantity": 25},
    {"symbol": "B", "side": "buy", "quantity": 40},
]
KEYS, RISK = ["horizon", "level"], ["var", "es", "quality"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trades")
    stocks = simulated("2025-10-01", 12, ("A", "B", "C"))
    coin = simulated("2025-10-01", 16, ("COIN",), 1, CALENDARS.named("24/7"))
    write_csv(joined(stocks, coin[coin.minute <= stocks.minute.max() + 60]), folder / "bars.csv")
    (folder / "positions.csv").write_text("symbol,quantity\nA,100\nB,-40\n")
    pd.DataFrame(TRADES).to_csv(folder / "trades.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def bars(folder):
    return monitor.read_bars(folder / "bars.csv", symbol_calendars={"COIN": "24/7"})


def really_held(positions, bars, horizons):
    rows = monitor.portfolio_risk(positions, bars, horizons=horizons)
    rows = rows[(rows["symbol"] == "") & (rows["session"] == rows["session"].max())]
    return rows.set_index(KEYS)[RISK]


def step(rows, name, symbol=""):
    return rows[(rows["step"] == name) & (rows["symbol"] == symbol)].set_index(KEYS)


def test_each_step_equals_the_figure_once_the_trades_are_made(bars):
    rows = monitor.what_if(HELD, TRADES, bars)
    assert {"realized", "1d"} <= set(rows["horizon"])
    for name, symbol, held in [
        ("before", "", HELD),
        ("trade", "A", {"A": 40, "B": -40}),
        ("trade", "C", {"A": 40, "B": -40, "C": 25}),
        ("after", "", {"A": 40, "C": 25}),
    ]:
        expected = really_held(held, bars, rows["horizon"].unique())
        pd.testing.assert_frame_equal(step(rows, name, symbol)[RISK], expected, rtol=1e-9)


def test_the_changes_add_up_and_limits_are_shown_where_they_apply(bars):
    rows = monitor.what_if(HELD, TRADES, bars, var_limits={"portfolio": 500}, limit_horizon="1d")
    total = rows[rows["step"] == "trade"].groupby(KEYS, sort=False)["es_change"].sum()
    before, after = step(rows, "before"), step(rows, "after")
    assert total.tolist() == pytest.approx((after["es"] - before["es"]).tolist())
    assert total.tolist() == pytest.approx(after["es_change"].tolist())
    for each in (before, after):
        used = each["var_limit_use"].dropna()
        assert used.to_dict() == {("1d", 0.01): -each["var"]["1d", 0.01] / 500}


def test_a_trade_in_another_market_ends_the_realized_figure(bars):
    after = step(monitor.what_if(HELD, {"COIN": 5}, bars), "after")
    assert after.loc["realized", "var"].isna().all()
    expected = really_held(HELD | {"COIN": 5}, bars, "1d")
    pd.testing.assert_frame_equal(after.loc[["1d"], RISK], expected)


def test_leaving_a_market_gives_the_figures_of_a_portfolio_without_it(bars):
    after = step(monitor.what_if(HELD | {"COIN": 5}, {"COIN": -5}, bars), "after")
    expected = really_held(HELD, bars, "realized,1d")
    pd.testing.assert_frame_equal(after.loc[["realized", "1d"], RISK], expected)


def test_cash_without_a_rate_does_not_pass_for_a_harmless_trade(bars):
    trades = [{"symbol": "EUR", "quantity": 10, "currency": "EUR", "asset class": "cash"}]
    with pytest.warns(RiskmonWarning):
        rows = monitor.what_if(HELD, trades, bars, base_currency="USD")
    assert set(rows[rows["step"] == "trade"]["quality"]) == {"no_rate"}


def test_a_trade_without_bars_does_not_pass_for_a_harmless_one(bars):
    with pytest.warns(RiskmonWarning, match="TYPO .* has no price"):
        rows = monitor.what_if(HELD, {"TYPO": 1}, bars)
    assert set(step(rows, "trade", "TYPO")["quality"]) == {"unpriced"}
    assert "ok" not in set(step(rows, "after")["quality"])


def test_closing_every_position_leaves_no_risk(bars):
    after = step(monitor.what_if(HELD, {"A": -100, "B": 40}, bars), "after")
    assert set(after[RISK].itertuples(index=False)) == {(0, 0, "ok")}


@pytest.mark.parametrize(("stated", "units"), [({}, -50), ({"multiplier": 5}, -5)])
def test_a_held_future_is_traded_in_contracts(bars, stated, units):
    held = [{"symbol": "A", "quantity": 2, "multiplier": 50}]
    rows = monitor.what_if(held, [{"symbol": "A", "quantity": -1} | stated], bars)
    assert set(step(rows, "trade", "A")["quantity"]) == {units}
    left = step(rows, "after")["var"] / step(rows, "before")["var"]
    assert left.tolist() == pytest.approx([1 + units / 100] * len(left))


@pytest.mark.parametrize(
    ("held", "trades", "reason"),
    [
        ({"x": HELD, "y": HELD}, {"A": 1}, "several portfolios"),
        ({"x": HELD}, {"X": {"A": 1}}, "name the portfolio 'X'"),
        (HELD, [{"symbol": "C", "quantity": 1, "currency": "JPY"}], "cannot be converted"),
        (HELD, [{"symbol": "C", "quantity": "all"}], "no usable number"),
        (HELD, [{"symbol": "C", "quantity": 1}] * 1001, "over 1,000 trades"),
    ],
)
def test_doubtful_trades_are_refused(bars, held, trades, reason):
    with pytest.raises(RiskmonError, match=reason):
        monitor.what_if(held, trades, bars)


def printed(folder, *flags):
    arguments = ["portfolio", "--positions", folder / "positions.csv", folder / "bars.csv", *flags]
    arguments += ["--format", "csv", "--symbol-calendars", "COIN=24/7"]
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_the_command_prints_the_what_if(folder, bars):
    rows = printed(folder, "--what-if", folder / "trades.csv", "--horizons", "1d")
    expected = monitor.what_if(HELD, TRADES, bars, horizons="1d")
    assert [float(row["var"]) for row in rows] == expected["var"].tolist()
    assert [row["step"] for row in rows[:5]] == ["before", "trade", "trade", "trade", "after"]


def test_scenarios_are_the_same_from_a_settings_file_a_flag_and_python(folder, bars):
    settings = folder / "risk.toml"
    settings.write_text("stress_dates = [2025-10-07]\n[scenarios.down]\nC = -0.07\nB = 0.01\n")
    flags = ["--stress-dates", "2025-10-07", "--scenarios", "down:C=-0.07, down:B=0.01"]
    scenarios = {"down": {"C": -0.07, "B": 0.01}}
    expected = monitor.stress(HELD, bars, stress_dates=["2025-10-07"], scenarios=scenarios)
    totals = expected[expected["symbol"] == ""]
    assert totals["kind"].tolist() == ["historical"] * 5 + ["date", "hypothetical"]
    for given in (["--config", settings], flags):
        rows = printed(folder, "--stress", *given)
        assert [float(row["pnl"]) for row in rows] == expected["pnl"].tolist()


def test_a_misspelt_scenario_symbol_is_named(bars):
    with pytest.warns(RiskmonWarning) as warned:
        monitor.stress(HELD, bars, scenarios={"down": {"QQ": -0.07}})
    assert "names QQ, which has no bars" in str(warned[0].message)
    assert "down leaves out 100.0%" in str(warned[1].message)


def test_the_sixteenth_of_march_2020_equals_a_calculation_from_the_closes(shared):
    held, direct = {"AAPL": 900, "GS": 400, "JNJ": -300}, {}
    files = [shared / f"data/wide/{symbol}.parquet" for symbol in held]
    for (symbol, quantity), file in zip(held.items(), files, strict=True):
        frame = pd.read_parquet(file)
        times = pd.to_datetime(frame["ts"], utc=True).dt.tz_convert("America/New_York")
        regular = frame["close"].set_axis(times).between_time("09:30", "15:59")
        closes = regular.groupby(regular.index.tz_localize(None).normalize()).last()
        direct[symbol] = quantity * closes.iloc[-1] * closes.pct_change()["2020-03-16"]
    rows = monitor.stress(held, files, stress_dates=["2020-03-16"])
    found = rows[rows["kind"] == "date"].set_index("symbol")
    assert found["pnl"].to_dict() == pytest.approx({"": sum(direct.values())} | direct, rel=1e-9)
    assert set(found["quality"]) == {"ok"}
    assert rows["scenario"][0] == "2020-03-16"  # and not AAPL's split, which is not adjusted
