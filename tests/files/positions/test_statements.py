"""Exports in the layouts of brokers, with made-up holdings."""

import re

import pytest

from monitor.errors import RiskmonError
from monitor.market.portfolios import Cash, Unmodelled

HELD = {"KO": 1500, "PEP": -40}

SCHWAB = """\
"Positions for account Joint ...412 as of 09:12 AM ET, 2025/03/04"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type",
"KO","COCA COLA CO","1,500","$70.00","$105,000.00","Equity",
"PEP","PEPSICO INC","-40","$150.00","-$6,000.00","Equity",
"KO 06/20/2025 75.00 C","CALL COCA COLA CO $75 EXP 06/20/25","-3","$1.10","-$330.00","Option",
"Cash & Cash Investments","--","--","--","$2,500.10","Cash and Money Market",
"Account Total","--","--","--","$101,170.10","--",
"""
FIDELITY = """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Type
X1,Brokerage,FDRXX**,HELD IN MONEY MARKET,,,$2600.10,Cash,
X1,Brokerage,KO,COCA-COLA CO,1500,$70.00,$105000.00,Cash,
X1,Brokerage,PEP,PEPSICO INC,-40,$150.00,-$6000.00,Short,
X1,Brokerage, -KO250620C75,KO JUN 20 2025 $75 CALL,-3,$1.10,-$330.00,Margin,
X1,Brokerage,Pending Activity,,,,-$100.00,,

"These figures are for information, and are not advice."

"Date downloaded 03/04/2025 9:12 AM ET"
"""
VANGUARD = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
77,COCA COLA CO,KO,1500,70,105000,
77,PEPSICO INC,PEP,-40,150,-6000,
77,FEDERAL MONEY MARKET,VMFXX,2500.1,1,2500.1,



Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
77,2025-01-06,Buy,COCA COLA CO,KO,500,61,-30500,
77,2025-02-03,Dividend,COCA COLA CO,KO,0,1,700,
"""
IBKR = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 4, 2025"
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,U55
Account Information,Data,Base Currency,USD
Mark-to-Market Performance Summary,Header,Asset Category,Symbol,Prior Quantity,Current Quantity
Mark-to-Market Performance Summary,Data,Stocks,KO,1000,1500
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Price,Value
Open Positions,Data,Summary,Stocks,USD,KO,"1,500",1,70,105000
Open Positions,Data,Lot,Stocks,USD,KO,"1,000",1,70,70000
Open Positions,Data,Lot,Stocks,USD,KO,500,1,70,35000
Open Positions,Data,Summary,Stocks,USD,PEP,-40,1,150,-6000
Open Positions,Total,,Stocks,USD,,,,,99000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Price,Value
Open Positions,Data,Summary,Equity and Index Options,USD,KO 20JUN25 75 C,-3,100,1.1,-330
Forex Balances,Header,Asset Category,Currency,Description,Quantity,Close Price,Value in USD
Forex Balances,Data,Forex,USD,USD,2500.1,1,2500.1
Forex Balances,Total,,,,,,2500.1
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,Proceeds
Trades,Data,Order,Stocks,USD,KO,"2025-03-04, 09:31:00",500,-35000
"""


@pytest.mark.parametrize(
    ("content", "passed_over", "options"),
    [
        (SCHWAB, ["totals: row 8", "Positions for account"], 1),
        (FIDELITY, ["These figures", "Date downloaded"], 1),
        (VANGUARD, ["other tables: 'Account Number,Trade Date", "(2 rows)"], 0),
        (IBKR, ["'Trades' (1 row)", "lots of summary rows: row 10, row 11", "totals: row 13"], 1),
    ],
    ids=["Schwab", "Fidelity", "Vanguard", "Interactive Brokers"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_an_export_is_read_unedited(read, said, content, passed_over, options, line_end):
    (portfolio,) = read(content.replace("\n", line_end))
    assert dict(zip(portfolio.symbols, portfolio.quantities, strict=True)) == HELD
    assert [cash.amount for cash in portfolio.cash] == [pytest.approx(2500.1)]
    assert [(p.kind, p.size) for p in portfolio.unmodelled] == [("option", 22500)] * options
    assert all(text in said() for text in passed_over), said()


def test_a_labelled_table_is_found_in_any_case_and_never_lost(held):
    assert held(IBKR.replace("Open Positions,Header", "OPEN POSITIONS,HEADER", 1)) == HELD
    headless = re.sub("Open Positions,Header.*\n", "", IBKR, count=1)
    with pytest.raises(RiskmonError, match=r"row 8 .* no header above it"):
        held(headless)


@pytest.mark.parametrize(
    "content",
    [
        "Symbol,Quantity,Cost\n,(shares),$\nKO,1500,\nPEP,-40,\n",
        "Symbol,Quantity,LevelOfDetail\nKO,1500,SUMMARY\nKO,900,LOT\nKO,600,LOT\nPEP,-40,LOT\n",
        "Symbol,Quantity,Row\nKO,900,Tax Lot\nKO,600,Tax Lot\nKO,1500,Position\nPEP,-40,Position\n",
        "Symbol,Quantity,Acquired\nKO,1500,\nKO,900,2020-01-02\nKO,600,2021-01-04\nPEP,-40,\n",
        "Symbol,Quantity\nKO,1500\n01/02/2020,900\n01/04/2021,600\nPEP,-40\n",
        "Symbol,Quantity\nKO,900\nKO,600\nKO Total,1500\nPEP,-40\nGrand Total,1460\n",
        "Symbol,Quantity\nKO,900\nKO,600\nTotal KO,1500\nPEP,-40\nTOTAL:,1460\n",
        "Symbol,Quantity,Acquired\nKO,750,2020-01-02\nKO,750,2021-01-04\nPEP,-40,2021-01-04\n",
    ],
)
def test_a_summary_is_never_added_to_its_lots(held, content):
    assert held(content) == HELD


def test_a_row_that_may_be_an_unmarked_summary_is_a_warning(held, said):
    assert held("Symbol,Quantity\nKO,15\nKO,9\nKO,6\n") == {"KO": 30}
    assert "one is the sum of the others" in said(warning=True)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("ClientAccountID,Symbol,Quantity\nU1,X,5\nU2,X,-5\n", ["U1", "U2"]),
        ("Client ID,Symbol,Quantity\n1,X,5\n2,X,-5\n", ["1", "2"]),
        ("Acct No.,Symbol,Quantity\n1,X,5\n2,X,-5\n", ["1", "2"]),
        ("Account Number,Account Name,Symbol,Qty\n1,IRA,X,5\n2,IRA,X,-5\n", ["IRA 1", "IRA 2"]),
        ("Account Number,Account Name,Symbol,Qty\n1,IRA,X,5\n2,Joint,X,-5\n", ["IRA", "Joint"]),
        (
            "Positions for All-Accounts\n\nIRA ...111\nSymbol,Qty\nX,5\nAccount Total,--\n\n"
            "Joint ...222\nSymbol,Qty\nX,-5\nAccount Total,--\n",
            ["IRA ...111", "Joint ...222"],
        ),
    ],
)
def test_accounts_are_never_netted(read, content, names):
    assert [(p.name, *p.quantities) for p in read(content)] == [(names[0], 5), (names[1], -5)]


def test_a_column_of_owners_is_offered_as_the_portfolios(held, said):
    assert held("Owner,Symbol,Qty\nA,X,5\nB,Y,-5\n") == {"X": 5, "Y": -5}
    assert "--columns portfolio=Owner keeps them apart" in said(warning=True)


def test_tables_that_may_be_two_days_are_refused(read):
    with pytest.raises(RiskmonError, match="different titles"):
        read("Monday\nSymbol,Qty\nX,5\n\nTuesday\nSymbol,Qty\nY,6\n")


@pytest.mark.parametrize("name", ["Currency", "CurrencyPrimary", "CCY", "Denomination", ""])
def test_two_currencies_are_never_added(read, name):
    with pytest.raises(RiskmonError, match="JPY and USD"):
        read(f"Symbol,{name},Quantity\nX,USD,1\nY,JPY,1\n")


@pytest.mark.parametrize(
    "row",
    ["CASH,70,,", "$CASH,70,,", "USD Cash,70,,", "USD,70,USD,", "SWVXX,70,,", "USD,70,,Cash"],
)
def test_cash_is_no_position(read, row):
    (portfolio,) = read(f"Symbol,Quantity,Currency,Asset Class\nX,1,USD,\n{row}\n")
    assert (portfolio.symbols, portfolio.cash) == (("X",), (Cash("USD", 70),))


@pytest.mark.parametrize(
    "content",
    ["Symbol,Qty,Price\nCASH,70,61.20\n", "Symbol,Qty,Type\nCASH,70,Stock\n"],
)
def test_the_share_called_cash_is_a_position(held, content):
    assert held(content) == {"CASH": 70}


def test_without_bars_or_a_price_that_share_is_cash_with_a_warning(held, said):
    assert held("Symbol,Qty\nX,1\nCASH,70\n") == {"X": 1}
    assert "an asset class: 'CASH'" in said(warning=True)


@pytest.mark.parametrize(
    ("row", "kind", "size"),
    [
        ("KO    250620C00075000,2,,", "option", 15000),
        ("KO250620P75,2,,", "option", 15000),
        ("KO 20JUN25 75 P,2,,", "option", 15000),
        ("KO,2,OPT,", "option", None),
        ("912828YK0,2,,1980", "bond", 1980),
        ("ACME 2031 SR,2,Fixed Income,1980", "bond", 1980),
        ("IRS-17,2,Swap,3", "derivative", None),
    ],
)
def test_what_is_not_modelled_is_kept_and_named(read, said, row, kind, size):
    (portfolio,) = read(f"Symbol,Quantity,Asset Class,Market Value\nKO,1,Stock,\n{row}\n")
    symbol = row.split(",")[0]
    assert (portfolio.symbols, portfolio.quantities) == (("KO",), (1,))
    assert portfolio.unmodelled == (Unmodelled(symbol, kind, 2, "", size),)
    assert f"count as unmeasured: '{symbol}' ({kind})" in said(warning=True)


def test_a_listed_bond_fund_has_bars(held):
    assert held("Symbol,Quantity,Asset Class\nTLT,3,Fixed Income\n") == {"TLT": 3}


def test_a_future_needs_its_multiplier(held):
    with pytest.raises(RiskmonError, match="a future needs a multiplier"):
        held("Symbol,Quantity,Asset Class\nESZ5,2,FUT\n")
    assert held("Symbol,Quantity,Asset Class,Mult\nESZ5,2,FUT,50\n") == {"ESZ5": 100}
