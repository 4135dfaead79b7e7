"""Vendors' names for the columns of bars, trades and quotes."""

from itertools import product

PRICES = ("open", "high", "low", "close")
FIELDS = (*PRICES, "volume")

# As `plain_name` gives them, the most trusted first.
_SPELLINGS = {
    "open": "open o openprice opening openingprice priceopen pxopen first eröffnung ouverture "
    "openprc 开盘 开盘价 始値",
    "high": "high h highprice pricehigh pxhigh max hoch high1 最高 最高价 高値",
    "low": "low l lowprice pricelow pxlow min tief low1 最低 最低价 安値",
    "close": "close c closeprice closing closingprice priceclose closelast last lastprice pxlast "
    "schluss schlusskurs clôture price adjclose adjustedclose latest trdprc1 收盘 收盘价 終値 "
    "tradeprice px p",
    "volume": "volume v vol totalvolume pxvolume basevolume volumen tickvolume tickvol acvoluns "
    "成交量 出来高",
    # A trade's size. Beside a bar's prices, an amount is its turnover instead.
    "size": "size qty quantity tradesize lastsize shares amount q s",
    "symbol": "symbol ticker sym tickersymbol tradingsymbol instrument ric security tscode code "
    "stock pair contract name instrumentid symroot 代码 股票代码",
    # Beside a symbol, these say which future a continuous series is in.
    "contract": "contract contractmonth localsymbol rawsymbol expiry expiration instrumentid",
    "start": "ts timestamp datetime time t opentime starttime start windowstart tsevent bartime "
    "date tsutc timeutc utctime timestamputc datetimeutc dateutc utc gmttime localtime unix "
    "unixtime unixtimestamp epoch timestampms dt minute tradetime tradedate day datum zeit uhrzeit "
    "dates 时间 日期 日時 transacttime siptimestamp timem",
    "end": "closetime endtime end windowend",
}
NAMES = {role: names.split() for role, names in _SPELLINGS.items()}


def _quote_names(words: list[str], short: str) -> dict[str, str]:
    """The field that each name means. A side's price alone is its close."""
    tails = ("", "px00")  # the first level of an order book
    names = {short: "close"} | {word + tail: "close" for word in words for tail in tails}
    for field, word in product(PRICES, words):
        for name in NAMES[field]:
            names[word + name] = names[name + word] = field
    return names


QUOTE_NAMES = {
    "bid": _quote_names(["bid", "bestbid"], "bp"),
    "ask": _quote_names(["ask", "bestask", "offer"], "ap"),
}

VOCABULARY = frozenset(
    [name for role, names in NAMES.items() if role != "size" for name in names]
    + [name for names in QUOTE_NAMES.values() for name in names]
)
