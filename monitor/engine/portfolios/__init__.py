"""Portfolios of positions: bars and quantities in, risk in money out. See docs/portfolio.md."""
