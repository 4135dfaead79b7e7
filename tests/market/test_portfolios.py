import pytest

from monitor.errors import RiskmonError
from monitor.market.currencies import currency_code, major_unit
from monitor.market.portfolios import Cash, Portfolio, Unmodelled

MIXED = Portfolio.of(
    "p",
    {"VOD.L": 10, "AAPL": -5},
    currencies={"VOD.L": "GBX"},
    cash={"EUR": 100, "": 7, "USD": 3, "JPY": 0},
    unmodelled=[Unmodelled("AAPL 120 C", "option", 2)],
    base_currency="USD",
)


def test_whatever_names_no_currency_is_in_the_base():
    assert MIXED.currencies == ("USD", "GBX")
    assert MIXED.cash == (Cash("EUR", 100), Cash("USD", 10))
    assert MIXED.unmodelled[0].currency == "USD"


@pytest.mark.parametrize(
    ("a", "b", "base"),
    [("", "", ""), ("EUR", "", "EUR"), ("GBX", "GBX", "GBX")],
)
def test_the_base_is_the_only_currency_named(a, b, base):
    assert Portfolio.of("p", {"A": 1, "B": 1}, currencies={"A": a, "B": b}).base_currency == base


def test_two_currencies_need_a_stated_base():
    with pytest.raises(RiskmonError, match=r"EUR and USD.*base_currency=.*EURUSD"):
        Portfolio.of("p", {"A": 1}, currencies={"A": "USD"}, cash={"EUR": 5})
    with pytest.raises(RiskmonError, match=r"GBP and GBX.*base_currency=$"):
        Portfolio.of("p", {"A": 1}, currencies={"A": "GBX"}, cash={"GBP": 5})


@pytest.mark.parametrize("portfolio", [MIXED, Portfolio.of("p", {"symbols": 1.5})])
def test_the_stored_form_loses_nothing(portfolio):
    assert Portfolio.from_json("p", portfolio.to_json()) == portfolio


def test_a_plain_portfolio_is_stored_as_in_the_first_release():
    assert Portfolio.of("p", {"B": -2, "A": 1}).to_json() == '{"A":1.0,"B":-2.0}'


def test_pence_are_not_pounds():
    codes = [currency_code(text) for text in ("GBp", "gbx", "GBP", "gbp")]
    assert list(map(major_unit, codes)) == [("GBP", 0.01)] * 2 + [("GBP", 1)] * 2
    with pytest.raises(RiskmonError, match="no currency"):
        currency_code("12")
