"""A currency pair's symbol says what its prices are in, whatever the file leaves unsaid."""

import pytest

from monitor.engine.portfolios.what_if import Proposal
from monitor.errors import RiskmonError
from monitor.market.currencies import quote_currency
from monitor.market.holdings import Holding

PLAIN, WITH_CURRENCY = "symbol,quantity\n", "symbol,quantity,currency\n"


@pytest.mark.parametrize("symbol", ["USDJPY", "USD/JPY", "usd_jpy", "C:USDJPY", "USDJPY=X"])
def test_a_pair_is_known_however_it_is_spelt(symbol):
    assert quote_currency(symbol) == "JPY"


@pytest.mark.parametrize("symbol", ["AAPL", "BTCUSDT", "ALLTOP", "USD", "USDJPYX"])
def test_other_symbols_are_no_pairs(symbol):
    assert quote_currency(symbol) == ""


@pytest.mark.parametrize(
    ("content", "base"),
    [
        (f"{PLAIN}EURUSD,1000\nUSDJPY,1000\n", ""),
        (f"{PLAIN}USDJPY,1000\n", "USD"),
        (f"{WITH_CURRENCY}AAPL,10,USD\nUSDJPY,1000,\n", ""),
    ],
)
def test_yen_are_not_added_to_dollars(read, content, base):
    with pytest.raises(RiskmonError, match="USDJPY is priced in JPY, not USD; give the positions"):
        read(content, base)


def test_nor_are_they_by_a_trade(read):
    (portfolio,) = read(f"{WITH_CURRENCY}AAPL,10,USD\n")
    with pytest.raises(RiskmonError, match="USDJPY is priced in JPY, not USD"):
        Proposal.of(portfolio, [Holding("USDJPY", 1000)])


def test_a_trade_does_not_turn_plain_shares_into_yen(read):
    (portfolio,) = read(f"{PLAIN}AAPL,10\n")
    with pytest.raises(RiskmonError, match="trading USDJPY would count its shares in JPY"):
        Proposal.of(portfolio, [Holding("USDJPY", 1000)])
    after = Proposal.of(portfolio, [Holding("EURUSD", 1000)]).portfolios[-1]
    assert after.symbols == ("AAPL", "EURUSD")


@pytest.mark.parametrize(
    ("rows", "base", "taken", "warns"),
    [
        ("EURUSD,1000\nAAPL,10\n", "", "USD", False),
        ("EURJPY,1000\nUSDJPY,1000\n", "", "JPY", False),
        ("USDJPY,1000\nAAPL,10\n", "", "JPY", True),
        ("SAP,10\n", "EUR", "EUR", False),
    ],
)
def test_the_currency_that_is_assumed_is_named(read, said, rows, base, taken, warns):
    read(PLAIN + rows, base)
    assert f"all prices are taken to be in {taken}" in said()
    assert bool(said(warning=True)) == warns


@pytest.mark.parametrize(("cash", "warns"), [("", True), ("JPY,-150000,JPY\n", False)])
def test_a_pair_without_its_other_leg_is_warned_of(read, said, cash, warns):
    read(f"{WITH_CURRENCY}USDJPY,1000,JPY\n{cash}", "USD")
    assert ("only one leg counts: 'USDJPY'" in said(warning=True)) == warns
