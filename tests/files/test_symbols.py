"""Symbols that look alike, and those that a file's name gives."""

import pytest

from tests.files.support import market, read, refusal

BARS = market()


def test_symbols_that_look_alike_are_pointed_out(save):
    found = read(save(BARS[:4].assign(symbol=["AAPL", "ＡＡＰＬ", "aapl", "A\x1b[0m"])))
    assert found.symbols == ["AAPL", "aapl"]
    assert "AAPL and aapl are read as two symbols" in found.report
    assert "1 row without a valid symbol (such as 'A\\x1b[0m')" in found.report


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        *((f"{s}.csv", s) for s in ("BRK.B", "^GSPC", "ES=F", "NA", "0700", "2020.HK", "DATA")),
        ("200012.SZ.csv", "200012.SZ"),
        ("aapl.us.txt", "AAPL"),
        ("AAPL (2).csv", "AAPL"),
        ("AAPL_2024-03-13_2024-03-14_from_broker.csv", "AAPL"),
        ("AAPL_M1_202011021630_202011042259.csv", "AAPL"),
        ("AAPL_5min_2024-03-13T0930_to_2024-03-14T1600.csv", "AAPL"),
        ("EURUSD_Candlestick_1_M_BID_01.01.2024-31.01.2024.csv", "EURUSD"),
        ("BTCUSDT-aggTrades-2024-03-13.csv", "BTCUSDT"),
        ("XRP_ETH-15m.feather", "XRP_ETH"),
        ("3M.csv", "3M"),
        ("BTC-USD-1m-2024-03.csv", "BTC-USD"),
        ("EUR_USD_M1_2024.csv", "EUR_USD"),
        ("NASDAQ_MSFT, 1.csv", "MSFT"),
        ("NSE_1min_INFY.csv", "NSE_INFY"),
        ("tesla_Q1.csv", "TESLA_Q1"),
        ("KO/bars.csv", "KO"),
        ("Downloads/bars.csv", "BARS"),
    ],
)
def test_the_symbol_in_a_name(save, name, symbol):
    assert read(save(BARS[:3], name)).symbols == [symbol]


def test_a_name_without_a_symbol_needs_the_flag(save):
    path = save(BARS[:3], "Downloads/2024-03-13.csv")
    assert "pass --symbol" in refusal(path)
    assert read(path, symbol="BTC/USD").symbols == ["BTC/USD"]
