"""What is assumed of a portfolio's currencies where its rows do not say."""

from collections.abc import Sequence

from monitor.files.positions.findings import Findings, quoted
from monitor.market.currencies import quote_currency
from monitor.market.holdings import CASH, Holding, doubtful_currency
from monitor.market.portfolios import Portfolio


def note_currencies(portfolio: Portfolio, holdings: Sequence[Holding], findings: Findings) -> None:
    base, quotes = portfolio.base_currency, [quote_currency(each) for each in portfolio.symbols]
    if any(holding.currency not in ("", base) for holding in holdings):
        findings.note(f"figures are in {base} for", portfolio.name)
    if any(holding.currency for holding in holdings):
        for holding in holdings:
            if not holding.currency and holding.kind != CASH:
                text = f"these name no currency, and are taken to be in {base}"
                findings.note(text, quoted(holding.symbol), warning=True)
    elif taken := base or next(filter(None, quotes), ""):
        text = f"no currency is named, so all prices are taken to be in {taken}"
        findings.note(text, warning=bool(doubtful_currency(portfolio)))
    # Without its other leg, USDJPY is a balance of dollars, and has no risk in dollars.
    funded = {base, *(cash.currency for cash in portfolio.cash)}
    for symbol, currency, quote in zip(
        portfolio.symbols, portfolio.currencies, quotes, strict=True
    ):
        if currency not in funded and currency == quote:
            text = "add as cash what was paid or received for these, or only one leg counts"
            findings.note(text, quoted(symbol), warning=True)
