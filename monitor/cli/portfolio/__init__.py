"""`riskmon portfolio`: the risk of portfolios in money, from files or from Kafka."""

from monitor.cli.portfolio.command import portfolio

__all__ = ["portfolio"]
