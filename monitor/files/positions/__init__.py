"""From tables to portfolios."""
