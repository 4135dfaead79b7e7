# How alerts are grouped and which ones silence which. configure.sh adds the receiver.
route:
  receiver: desk
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 4h
  # A route without group_by puts all of its alerts in one message.
  routes:
    - matchers: ['alertname=~"Loss.*|PortfolioLoss.*|LiveESFarAboveForecast"']
    - matchers: ['alertname=~"FeedStale|BarsStopped|BarsOverdue"']
    - group_by: [alertname]

inhibit_rules:
  # A loss beyond ES is not also reported as one beyond VaR.
  - source_matchers: ['alertname=~"Loss.*|PortfolioLoss.*"', 'severity="critical"']
    target_matchers: ['alertname=~"Loss.*|PortfolioLoss.*"', 'severity="warning"']
    equal: [symbol, portfolio]

  - source_matchers: ['alertname="LossSinceCloseBeyondVaR"']
    target_matchers: ['alertname="LossSinceCloseLarge"']
    equal: [symbol]

  - source_matchers: ['alertname="PortfolioLimitBreach"']
    target_matchers: ['alertname="PortfolioLimitWarning"']
    equal: [portfolio, measure]

  # What follows from a dead feed. A loss or a breached limit is never silenced by it.
  - source_matchers: ['alertname=~"BarsStopped|BarsOverdue"']
    target_matchers: ['alertname=~"SymbolStale|ForecastMissing"']
    equal: [calendar]

  - source_matchers: ['alertname="FeedStale"']
    target_matchers: ['alertname=~"SymbolStale|ForecastMissing"']

  - source_matchers: ['alertname=~"FeedStale|BarsStopped|BarsOverdue"']
    target_matchers: ['alertname=~"PortfolioLimitUnknown|PortfolioUnmeasured"']

  - source_matchers: ['alertname="MonitorAbsent"']
    target_matchers: ['alertname="WorkerNotReady"']
