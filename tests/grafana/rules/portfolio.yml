rule_files:
  - ../../../grafana/prometheus/rules/portfolio.yml

tests:
  - name: a portfolio nears its limit, breaches it for a minute, and comes back
    interval: 1m
    input_series:
      - series: 'riskmon_portfolio_limit_state{portfolio="a",measure="var",level="0.01",state="warning"}'
        values: 0 1 0 0 1+0x5 0+0x20
      - series: 'riskmon_portfolio_limit_state{portfolio="a",measure="var",level="0.01",state="breach"}'
        values: 0+0x9 1 0+0x20
      - series: 'riskmon_portfolio_limit_state{portfolio="a",measure="es",level="0.01",state="breach"}'
        values: 0+0x30
    alert_rule_test:
      - { eval_time: 5m, alertname: PortfolioLimitWarning }
      - eval_time: 6m
        alertname: PortfolioLimitWarning
        exp_alerts:
          - exp_labels: { severity: warning, portfolio: a, measure: var, level: "0.01" }
            exp_annotations:
              summary: a is near its var limit.
              runbook: docs/alerts.md#portfoliolimitwarning
      - { eval_time: 9m, alertname: PortfolioLimitBreach }
      - eval_time: 13m
        alertname: PortfolioLimitBreach
        exp_alerts:
          - exp_labels: { severity: critical, portfolio: a, measure: var, level: "0.01" }
            exp_annotations:
              summary: a has breached its var limit.
              runbook: docs/alerts.md#portfoliolimitbreach
      - { eval_time: 20m, alertname: PortfolioLimitBreach }

  - name: one portfolio's data comes back, and another's does not
    interval: 1m
    input_series:
      - { series: 'riskmon_portfolio_limit_state{portfolio="a",state="unknown"}', values: 1+0x16 0+0x9 }
      - { series: 'riskmon_portfolio_limit_state{portfolio="b",state="unknown"}', values: 1+0x25 }
    alert_rule_test:
      - { eval_time: 16m, alertname: PortfolioLimitUnknown }
      - eval_time: 21m
        alertname: PortfolioLimitUnknown
        exp_alerts:
          - exp_labels: { severity: warning, portfolio: b }
            exp_annotations:
              summary: There is no sound figure to hold against the limits of b.
              runbook: docs/alerts.md#portfoliolimitunknown

  - name: a thin speck passes, but a large gap or any unpriced position does not
    interval: 1m
    input_series:
      - { series: 'riskmon_portfolio_unmeasured_ratio{portfolio="speck"}', values: 0.01+0x15 }
      - { series: 'riskmon_portfolio_positions{portfolio="speck",status="unpriced"}', values: 0+0x15 }
      - { series: 'riskmon_portfolio_unmeasured_ratio{portfolio="gap"}', values: 0.2+0x15 }
      - { series: 'riskmon_portfolio_unmeasured_ratio{portfolio="typo"}', values: 0.002+0x15 }
      - { series: 'riskmon_portfolio_positions{portfolio="typo",status="unpriced"}', values: 1+0x15 }
    alert_rule_test:
      - { eval_time: 9m, alertname: PortfolioUnmeasured }
      - eval_time: 10m
        alertname: PortfolioUnmeasured
        exp_alerts:
          - exp_labels: { severity: warning, portfolio: gap }
            exp_annotations:
              summary: The figures of gap leave out about 20% of it.
              runbook: docs/alerts.md#portfoliounmeasured
          - exp_labels: { severity: warning, portfolio: typo }
            exp_annotations:
              summary: The figures of typo leave out about 0.2% of it.
              runbook: docs/alerts.md#portfoliounmeasured

  - name: a standby takes over, and then fails too
    interval: 1m
    input_series:
      - { series: 'riskmon_portfolio_ready{instance="a"}', values: 1 1 stale }
      - { series: 'riskmon_portfolio_ready{instance="b"}', values: 1 1 0 1+0x6 0+0x10 }
    alert_rule_test:
      - { eval_time: 9m, alertname: PortfolioServiceDown }
      - eval_time: 15m
        alertname: PortfolioServiceDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No portfolio service is ready, so no limit is being watched.
              runbook: docs/alerts.md#portfolioservicedown

  - name: a loss since the previous close, which a flat portfolio cannot have
    interval: 1m
    input_series:
      - { series: 'riskmon_portfolio_pnl_since_close{portfolio="a"}', values: -900 -1100+0x3 -1500+0x5 }
      - { series: 'riskmon_portfolio_ahead_in_force_var{portfolio="a",level="0.01"}', values: -1000+0x10 }
      - { series: 'riskmon_portfolio_ahead_in_force_es{portfolio="a",level="0.01"}', values: -1400+0x10 }
      - { series: 'riskmon_portfolio_last_received_timestamp_seconds{portfolio="a"}', values: 0+60x10 }
      - { series: 'riskmon_portfolio_pnl_since_close{portfolio="flat"}', values: 0+0x10 }
      - { series: 'riskmon_portfolio_ahead_in_force_var{portfolio="flat",level="0.01"}', values: 0+0x10 }
      - { series: 'riskmon_portfolio_ahead_in_force_es{portfolio="flat",level="0.01"}', values: 0+0x10 }
      - { series: 'riskmon_portfolio_last_received_timestamp_seconds{portfolio="flat"}', values: 0+60x10 }
    alert_rule_test:
      - { eval_time: 2m, alertname: PortfolioLossBeyondVaR }
      - eval_time: 3m
        alertname: PortfolioLossBeyondVaR
        exp_alerts:
          - exp_labels: { severity: warning, portfolio: a, level: "0.01" }
            exp_annotations:
              summary: The P&L of a since the previous close is -1100, beyond its one-day VaR.
              runbook: docs/alerts.md#portfoliolossbeyondvar
      - { eval_time: 6m, alertname: PortfolioLossBeyondES }
      - eval_time: 7m
        alertname: PortfolioLossBeyondES
        exp_alerts:
          - exp_labels: { severity: critical, portfolio: a, level: "0.01" }
            exp_annotations:
              summary: The P&L of a since the previous close is -1500, beyond its one-day ES.
              runbook: docs/alerts.md#portfoliolossbeyondes

  - name: bad positions stand until good ones come
    interval: 1m
    input_series:
      - { series: 'riskmon_portfolio_positions_rejected{portfolio="a"}', values: 1+0x3 stale }
    alert_rule_test:
      - eval_time: 2m
        alertname: PortfolioPositionsRejected
        exp_alerts:
          - exp_labels: { severity: critical, portfolio: a }
            exp_annotations:
              summary: The newest positions of a were rejected, so its figures are for older ones.
              runbook: docs/alerts.md#portfoliopositionsrejected
      - { eval_time: 5m, alertname: PortfolioPositionsRejected }
