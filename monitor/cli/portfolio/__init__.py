"""`riskmon portfolio`: the risk of portfolios in money, from files or from Kafka."""
