"""Published exports, from the positions to the 1% VaR."""

import warnings

import pytest

from monitor import api
from monitor.errors import RiskmonError, RiskmonWarning
from monitor.risk.method import Method
from tests.support.bars import simulated, write_csv


@pytest.fixture(scope="module")
def cases(shared):
    return shared / "cases"


def totals(positions, bars, **reading):
    with warnings.catch_warnings(action="ignore", category=RiskmonWarning):
        rows = api.portfolio_risk(positions, bars, Method(levels=(0.01,)), **reading)
    rows = rows[(rows["symbol"] == "") & (rows["session"].astype(str) == "2020-11-03")]
    assert set(rows["quality"]) == {"ok"}
    return rows["var"].round().tolist()


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("signal_short type_short", [-2795]),
        ("yahoo_sell", [-1120]),
        ("ibkr_flex_lots ibkr_statement schwab fidelity vanguard cash_row", [-4734]),
        ("ibkr_mult", [-413]),
        ("ibkr_accounts fidelity_accounts", [-4129, -4129]),
    ],
)
def test_an_export_gives_the_figure_of_its_plain_twin(cases, names, expected):
    for name in names.split():
        for suffix in (".csv", ".clean.csv"):
            assert totals(cases / f"pos_{name}{suffix}", cases / "pos_bars.csv") == expected, name


@pytest.mark.parametrize(
    ("bars", "reading"), [("databento_fixed.csv", {}), ("mt5_name", {"timezone": "Europe/Athens"})]
)
def test_the_bars_may_be_a_vendors(cases, bars, reading):
    assert totals(cases / "pos_aapl.csv", cases / bars, **reading) == [-4129]


def test_dollars_and_yen_are_not_added(cases):
    with pytest.raises(RiskmonError, match="JPY and USD"):
        totals(cases / "pos_ibkr_currency.csv", cases / "pos_bars.csv")
    with pytest.warns(RiskmonWarning) as warned:
        rows = api.portfolio_risk(
            cases / "pos_ibkr_currency.csv", cases / "pos_bars.csv", base_currency="USD"
        )
    assert any("JPYUSD" in str(each.message) for each in warned)
    assert set(rows.loc[rows["symbol"] == "MSFT", "quality"]) == {"no_rate"}


def test_an_isin_without_bars_is_named(cases):
    files = cases / "pos_degiro.csv", cases / "pos_bars.csv"
    with pytest.raises(RiskmonError, match=r"'Symbool/ISIN'.*--columns symbol=NAME"):
        api.portfolio_risk(*files)
    with pytest.raises(RiskmonError, match=r"no bar .* US0378331005"):
        totals(*files, columns={"symbol": "Symbool/ISIN"})


@pytest.mark.parametrize(("symbol", "held"), [("CASH", ["", "A", "CASH"]), ("B", ["", "A"])])
def test_bars_tell_the_share_called_cash_from_a_balance(tmp_path, symbol, held):
    write_csv(simulated("2025-10-01", 1, ("A", symbol)), tmp_path / "bars.csv")
    rows = api.portfolio_risk({"A": 1, "CASH": 70}, tmp_path / "bars.csv", Method(levels=(0.01,)))
    assert rows["symbol"].tolist() == held
