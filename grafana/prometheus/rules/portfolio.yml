# The service decides each limit's state, so the thresholds are in its settings and not here.
groups:
  - name: riskmon-portfolio
    rules:
      - alert: PortfolioLimitWarning
        expr: max by (portfolio, measure, level) (riskmon_portfolio_limit_state{state="warning"}) == 1
        for: 2m
        keep_firing_for: 5m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.portfolio }} is near its {{ $labels.measure }} limit.
          runbook: docs/alerts.md#portfoliolimitwarning

      - alert: PortfolioLimitBreach
        expr: max by (portfolio, measure, level) (riskmon_portfolio_limit_state{state="breach"}) == 1
        keep_firing_for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.portfolio }} has breached its {{ $labels.measure }} limit.
          runbook: docs/alerts.md#portfoliolimitbreach

      - alert: PortfolioLossBeyondVaR
        expr: |
          min by (portfolio, level) (
            riskmon_portfolio_pnl_since_close
            <= ignoring (level) group_right () (riskmon_portfolio_ahead_in_force_var{level="0.01"} < 0)
            and on (instance, portfolio) time() - riskmon_portfolio_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: warning }
        annotations:
          summary: >-
            The P&L of {{ $labels.portfolio }} since the previous close is {{ $value | printf "%.0f" }},
            beyond its one-day VaR.
          runbook: docs/alerts.md#portfoliolossbeyondvar

      - alert: PortfolioLossBeyondES
        expr: |
          min by (portfolio, level) (
            riskmon_portfolio_pnl_since_close
            <= ignoring (level) group_right () (riskmon_portfolio_ahead_in_force_es{level="0.01"} < 0)
            and on (instance, portfolio) time() - riskmon_portfolio_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: critical }
        annotations:
          summary: >-
            The P&L of {{ $labels.portfolio }} since the previous close is {{ $value | printf "%.0f" }},
            beyond its one-day ES.
          runbook: docs/alerts.md#portfoliolossbeyondes

      - alert: PortfolioLimitUnknown
        expr: max by (portfolio) (riskmon_portfolio_limit_state{state="unknown"}) == 1
        for: 20m
        labels: { severity: warning }
        annotations:
          summary: >-
            There is no sound figure to hold against the limits of {{ $labels.portfolio }}.
          runbook: docs/alerts.md#portfoliolimitunknown

      - alert: PortfolioUnmeasured
        expr: |
          max by (portfolio) (
            riskmon_portfolio_unmeasured_ratio > 0.05
            or riskmon_portfolio_unmeasured_ratio
              and on (instance, portfolio) riskmon_portfolio_positions{status="unpriced"} > 0
          )
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: >-
            The figures of {{ $labels.portfolio }} leave out about {{ $value | humanizePercentage }} of it.
          runbook: docs/alerts.md#portfoliounmeasured

      - alert: PortfolioPositionsRejected
        expr: max by (portfolio) (riskmon_portfolio_positions_rejected) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: >-
            The newest positions of {{ $labels.portfolio }} were rejected, so its figures are for older ones.
          runbook: docs/alerts.md#portfoliopositionsrejected

      - alert: PortfolioServiceDown
        expr: absent(riskmon_portfolio_ready == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            No portfolio service is ready, so no limit is being watched.
          runbook: docs/alerts.md#portfolioservicedown
