"""The backtest as one HTML page that loads nothing and runs no script."""
