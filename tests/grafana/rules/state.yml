# The clock starts at 0, so what happened earlier has a negative timestamp.
rule_files:
  - ../../../grafana/prometheus/rules/state.yml

tests:
  - name: while the market is open
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="a",calendar="XNYS"}', values: -360+60x60 }
      - { series: 'riskmon_market_overdue_timestamp_seconds{instance="a",calendar="XNYS"}', values: -1260+60x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="LIVE",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="LIVE"}', values: 0+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="LIVE"}', values: -60+60x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="LIVE"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="LATE",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="LATE"}', values: 0+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="LATE"}', values: -960+60x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="LATE"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="STOPPED",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="STOPPED"}', values: 0+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="STOPPED"}', values: -60+0x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="STOPPED"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="YESTERDAY",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="YESTERDAY"}', values: -63000+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="YESTERDAY"}', values: -63060+0x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="YESTERDAY"}', values: 1+0x60 }
      - { series: 'riskmon_daily_timestamp_seconds{instance="a",symbol="YESTERDAY"}', values: -63000+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="REPEATED",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="REPEATED"}', values: 0+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="REPEATED"}', values: -18000+0x60 }
    promql_expr_test:
      - eval_time: 5m
        expr: sum by (instance, symbol) (symbol:riskmon_state)
        exp_samples:
          - { labels: '{instance="a",symbol="LIVE"}', value: 0 }
          - { labels: '{instance="a",symbol="LATE"}', value: 1 }
          - { labels: '{instance="a",symbol="STOPPED"}', value: 0 }
          - { labels: '{instance="a",symbol="YESTERDAY"}', value: 3 }
          - { labels: '{instance="a",symbol="REPEATED"}', value: 3 }
      - eval_time: 20m
        expr: sum by (instance, symbol) (symbol:riskmon_state{symbol="STOPPED"})
        exp_samples:
          - { labels: '{instance="a",symbol="STOPPED"}', value: 1 }
      - eval_time: 21m
        expr: sum by (instance, symbol) (symbol:riskmon_state)
        exp_samples:
          - { labels: '{instance="a",symbol="LIVE"}', value: 0 }
          - { labels: '{instance="a",symbol="LATE"}', value: 1 }
          - { labels: '{instance="a",symbol="STOPPED"}', value: 3 }
          - { labels: '{instance="a",symbol="YESTERDAY"}', value: 3 }
          - { labels: '{instance="a",symbol="REPEATED"}', value: 3 }

  - name: at night, and in a declared replay
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 0+0x29 1+0x30 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="a",calendar="XNYS"}', values: -60360+0x60 }
      - { series: 'riskmon_market_overdue_timestamp_seconds{instance="a",calendar="XNYS"}', values: -60360+0x60 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="r",calendar="XNYS"}', values: -60360+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="THIN",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="THIN"}', values: -61000+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="THIN"}', values: -61200+0x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="THIN"}', values: 1+0x60 }
      - { series: 'riskmon_daily_timestamp_seconds{instance="a",symbol="THIN"}', values: -60000+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="GONE",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="GONE"}', values: -146400+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="GONE"}', values: -146460+0x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="GONE"}', values: 1+0x60 }
      - { series: 'riskmon_daily_timestamp_seconds{instance="a",symbol="GONE"}', values: -146400+0x60 }
      - { series: 'riskmon_symbol_info{instance="r",symbol="REPLAY",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="r",symbol="REPLAY"}', values: 0+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="r",symbol="REPLAY"}', values: -9000000+3600x60 }
      - { series: 'riskmon_session_closed{instance="r",symbol="REPLAY"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="r",symbol="ENDED",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="r",symbol="ENDED"}', values: 0+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="r",symbol="ENDED"}', values: -9000000+0x60 }
    promql_expr_test:
      - eval_time: 20m
        expr: sum by (instance, symbol) (symbol:riskmon_state)
        exp_samples:
          - { labels: '{instance="r",symbol="ENDED"}', value: 3 }
          - { labels: '{instance="a",symbol="THIN"}', value: 2 }
          - { labels: '{instance="a",symbol="GONE"}', value: 3 }
          - { labels: '{instance="r",symbol="REPLAY"}', value: 1 }

  - name: of two workers, the one that heard last counts
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="a",calendar="XNYS"}', values: -360+60x60 }
      - { series: 'riskmon_market_overdue_timestamp_seconds{instance="a",calendar="XNYS"}', values: -1260+60x60 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="b",calendar="XNYS"}', values: -360+60x60 }
      - { series: 'riskmon_market_overdue_timestamp_seconds{instance="b",calendar="XNYS"}', values: -1260+60x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="X"}', values: -60+0x60 }
      - { series: 'riskmon_session_closed{instance="a",symbol="X"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="b",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="b",symbol="X"}', values: 0+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="b",symbol="X"}', values: -60+60x60 }
      - { series: 'riskmon_session_closed{instance="b",symbol="X"}', values: 0+0x60 }
    promql_expr_test:
      - eval_time: 10m
        expr: sum by (instance, symbol) (symbol:riskmon_state)
        exp_samples:
          - { labels: '{instance="b",symbol="X"}', value: 0 }
