"""A short that is read as a long reverses the risk."""

import pytest

from monitor.errors import RiskmonError


def table(name, short, long):
    return f"Ticker,{name},Qty\nX,{short},10\nY,{long},4\n"


@pytest.mark.parametrize("name", ["Signal", "Type", "Action", "Position", "Trans Code", "Art", ""])
@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("SHORT", "LONG"),
        (" short ", "Long"),
        ("Sell", "Buy"),
        ("SLD", "BOT"),
        ("Sell Short", "Buy to Open"),
        ("SELL_SHORT", "BUY"),
        ("Short Position", "Long Position"),
        ("Verkauf", "Kauf"),
        ("Corto", "Largo"),
        ("卖出", "买入"),
        ("Shrt", "Cover"),
        ("SH", "LG"),
        ("S", "L"),
        ("S", "B"),
        ("Short", ""),
        ("Short", "Margin"),
    ],
)
def test_any_column_of_sides_sets_the_sign(held, name, short, long):
    assert held(table(name, short, long)) == {"X": -10, "Y": 4}


@pytest.mark.parametrize(
    ("name", "short", "long"),
    [("Short?", "Yes", "No"), ("is_long", "false", "true"), ("L/S", "s", "l"), ("Sign", -1, 1)],
)
def test_flags_and_codes_set_the_sign(held, name, short, long):
    assert held(table(name, short, long)) == {"X": -10, "Y": 4}


def test_a_short_that_is_also_negative_stays_short(held):
    assert held("Symbol,Type,Quantity\nX,Short,-10\n") == {"X": -10}


def test_sales_are_taken_off_purchases(held):
    content = "Date,Symbol,Quantity,Activity\n2024-01-02,X,100,BUY\n2024-03-04,X,70,SELL\n"
    assert held(content) == {"X": 30}


def test_headings_above_rows_set_the_sign(held):
    content = "Symbol,Quantity\nLong positions\nY,4\nShort positions\nX,10\n"
    assert held(content) == {"X": -10, "Y": 4}


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("Term", "Short", "Long"), ("Holding Period", "Short", "Long"), ("Rating", "Sell", "Buy")],
)
def test_tax_terms_and_advice_are_no_sides(held, said, name, first, second):
    assert held(table(name, first, second)) == {"X": 10, "Y": 4}
    assert f"took no side from the column: '{name}'" in said()


def test_a_name_that_mentions_a_side_is_none(held):
    assert held(table("Name", "ProShares Short QQQ", "Best Buy")) == {"X": 10, "Y": 4}


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("Activity", "Sell", "Dividend"),
        ("Activity", "Buy", "Transfer out"),
        ("Note", "short", "core"),
        ("Way", -1, 1),
        ("Way", "S", "S"),
        ("Role", "Hedge", "Long"),
        ("Stance", "Bearish", "Bullish"),
        ("Action", "YOU SOLD X CORP", "YOU BOUGHT Y INC"),
        ("Quantity Sold", 9, 0),
        ("Short?", "maybe", "no"),
        ("Lot Factor", 100, 1),
        ("Unit", "lots", "shares"),
    ],
)
def test_a_column_that_is_not_understood_stops_with_its_cure(held, name, first, second):
    with pytest.raises(RiskmonError, match=f"--columns '?ignore={name[:5]}"):
        held(table(name, first, second))
    assert held(table(name, first, second), columns={"ignore": name}) == {"X": 10, "Y": 4}


@pytest.mark.parametrize(("hedge", "inverse_fund"), [(5, -7), (-5, 7)])
def test_books_called_long_and_short_are_sides_if_nothing_else_is(read, hedge, inverse_fund):
    long, short = read(f"book,symbol,qty\nlong,X,{hedge}\nshort,Y,7\n")
    assert (long.quantities, short.quantities) == ((hedge,), (inverse_fund,))


def test_two_sides_must_agree(held):
    with pytest.raises(RiskmonError, match="must agree"):
        held("Symbol,Side,Signal,Qty\nX,long,short,1\n")


def test_closed_trades_are_not_held(held, said):
    content = "Ticker,Signal,Qty,Exit_Date\nX,SHORT,10,\nY,LONG,4,2024-05-06\n"
    assert held(content) == {"X": -10}
    assert "closed positions: 'Y'" in said(warning=True)


@pytest.mark.parametrize("value", ["-500.00", "($500.00)", "500.00-"])
def test_a_negative_market_value_on_a_long_stops_the_reading(held, value):
    content = f"Symbol,Qty,Price,Market Value\nX,10,50.00,{value}\nY,4,5.00,20.00\n"
    with pytest.raises(RiskmonError, match=r"row 2 .* negative .*'side=Market Value'"):
        held(content)
    assert held(content, columns={"side": "Market Value"}) == {"X": -10, "Y": 4}


@pytest.mark.parametrize("name", ["MktVal USD", "Net Market Value", "Position Value (EUR)"])
def test_a_market_value_is_known_in_other_spellings(held, name):
    with pytest.raises(RiskmonError, match="negative but the position is long"):
        held(f"Symbol,Qty,{name}\nX,10,-500\n")


@pytest.mark.parametrize("value", [2500, 25000, 50000, 5])
def test_a_market_value_shows_a_missing_multiplier(held, value):
    with pytest.raises(RiskmonError, match="a multiple of quantity × price"):
        held(f"Symbol,Qty,Price,Market Value\nX,10,50.00,{value}\n")


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("Symbol,Qty,Mult,Price,Value\nX,-2,50,40.25,-4025\n", -100),
        ("Symbol,Qty,Contract Size,Price,Value\nX,2,0.1,40.25,8.05\n", 0.2),
        ("Symbol,Side,Qty,Price,Value\nX,Short,2,40.25,80.50\n", -2),
        ("Symbol,Qty,Price (p),Value (£)\nX,200,40.25,80.50\n", 200),
        ("Symbol,Qty,Price,Value\nX,2,40.25,80.91\n", 2),
    ],
)
def test_a_market_value_that_agrees_gives_no_warning(held, said, content, units):
    assert held(content) == {"X": units}
    assert not said(warning=True)


def test_a_market_value_that_merely_differs_is_a_warning(held, said):
    assert held("Symbol,Qty,Price,Value\nX,10,50.00,431.77\n") == {"X": 10}
    assert "'Value' is not quantity × price for: 'X'" in said(warning=True)


@pytest.mark.parametrize("name", ["Quantity (000s)", "Position (USD)", "Holding %"])
def test_quantities_in_other_units_are_refused(held, name):
    with pytest.raises(RiskmonError, match="seems not to count single shares"):
        held(f"Symbol,{name}\nX,10\n")
