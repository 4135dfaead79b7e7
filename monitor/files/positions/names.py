"""What the columns of positions are called."""

import re
from collections.abc import Mapping, Sequence

from monitor.files.formats.table import plain_name
from monitor.files.options import ReadOptions

# Plain names, the most trusted first.
_SPELLINGS = {
    "portfolio": "portfolio portfolioname portfolioid book bookname account accountname accountid "
    "accountnumber fund desk strategy depot portefeuille",
    "symbol": "symbol ticker sym tickersymbol tradingsymbol instrument ric security code stock "
    "asset pair contract financialinstrument stocksymbol securitysymbol symbolcusip symbole "
    "financialinstrumentdescription scrip epic securityid isin",
    "quantity": "quantity qty netquantity netqty shares units position netposition pos holding "
    "holdings anzahl stück menge quantité contracts sharesheld unitsheld numberofshares "
    "noofshares sharequantity positionqty positionsize stückzahl bestand aantal antal cantidad "
    "quantità",
    "side": "side longshort direction dir ls buysell bs positionside sign richtung sens",
    "currency": "currency ccy währung devise currencyprimary currencycode curr cur crncy "
    "localcurrency localccy pricecurrency quotecurrency tradecurrency tradingcurrency valuta",
    "base_currency": "basecurrency baseccy reportingcurrency portfoliocurrency accountcurrency",
    "multiplier": "multiplier mult contractmultiplier contractsize pointvalue pricemultiplier "
    "multiplikator",
    "price": "price lastprice last markprice mark marketprice mktprice currentprice closeprice "
    "closingprice close shareprice unitprice px pxlast ltp kurs cours",
    "value": "marketvalue mktval mktvalue marketval mv currentvalue positionvalue totalvalue "
    "value curval notional exposure marktwert kurswert wert valeur",
    "type": "type assetclass assetcategory assettype securitytype sectype instrumenttype "
    "producttype holdingtype investmenttype kind class category product",
    "detail": "levelofdetail datadiscriminator detail level rowtype recordtype",
    "date": "asof asofdate date positiondate reportdate businessdate",
    "description": "description name investmentname securityname securitydescription product "
    "fundname bezeichnung",
    "strike": "strike strikeprice",
    "right": "putcall callput callorput right optiontype",
    "expiry": "expiry expiration expirydate expirationdate",
    "exit": "exitdate exittime datesold solddate selldate closeddate dateclosed",
    "owner": "owner holder accountholder entity legalentity trader user",
    "status": "status state",
    "trade": "tradedate transactiontype transactiondate exectime timeplaced datetime proceeds "
    "tradeprice settlementdate rundate action buysell exdate paydate",
    "other": "amount total balance cash endingcash",
}
NAMES: Mapping[str, Sequence[str]] = {role: names.split() for role, names in _SPELLINGS.items()}

_MARKET_VALUE = re.compile(
    r"(net|base|local|total)?(market|mkt|mark|position|current)val(ue)?(in)?(\w{3}|base|local)?"
)


class Vocabulary:
    """The plain names that mark a header: the usual ones, and those that the user assigned."""

    def __init__(self, options: ReadOptions) -> None:
        self.known = options.vocabulary(name for names in NAMES.values() for name in names)
        given = {role: str(name) for role, name in (options.columns or {}).items()}
        self._needed = [
            {*NAMES[role], plain_name(given.get(role, ""))} - {""}
            for role in ("symbol", "quantity")
            if not given.get(role, "").isdecimal()
        ]

    def is_header(self, cells: Sequence[str]) -> bool:
        """Whether a row names both a symbol and a quantity."""
        names = set(map(plain_name, cells))
        return len(cells) > 1 and all(names & needed for needed in self._needed)

    @property
    def is_numbered(self) -> bool:
        """Whether both are assigned by number, so that there need be no header."""
        return not self._needed


def is_value(name: str) -> bool:
    """Whether a plain name is that of a market value, which may carry its currency."""
    return name in NAMES["value"] or _MARKET_VALUE.fullmatch(name) is not None


def has_name(header: Sequence[str], role: str) -> bool:
    return any(plain_name(name) in NAMES[role] for name in header)
