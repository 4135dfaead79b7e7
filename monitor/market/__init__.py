"""The market's own things: bars, portfolios and calendars."""
