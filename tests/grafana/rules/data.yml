# The clock starts at 0, so what happened earlier has a negative timestamp.
rule_files:
  - ../../../grafana/prometheus/rules/state.yml
  - ../../../grafana/prometheus/rules/data.yml
group_eval_order: [riskmon-state, riskmon-data]

tests:
  - name: one symbol stops, and then all do
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_market_last_close_timestamp_seconds{calendar="XNYS"}', values: -63000+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x10 600+0x50 }
      - { series: 'riskmon_symbol_info{instance="b",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="b",symbol="X"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="Y",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="Y"}', values: 0+60x40 2400+0x20 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="a",calendar="XNYS"}', values: -360+60x60 }
      - { series: 'riskmon_market_overdue_timestamp_seconds{instance="a",calendar="XNYS"}', values: -1260+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="X"}', values: -60+60x10 540+0x50 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="Y"}', values: -60+60x40 2340+0x20 }
    alert_rule_test:
      - { eval_time: 30m, alertname: SymbolStale }
      - eval_time: 35m
        alertname: SymbolStale
        exp_alerts:
          - exp_labels: { severity: warning, symbol: X, calendar: XNYS }
            exp_annotations:
              summary: The latest bar of X is 25m 0s old, while others trade.
              runbook: docs/alerts.md#symbolstale
      - { eval_time: 45m, alertname: BarsStopped }
      - eval_time: 50m
        alertname: BarsStopped
        exp_alerts:
          - exp_labels: { severity: critical, calendar: XNYS }
            exp_annotations:
              summary: XNYS is open, but no bar has come for 10m 0s.
              runbook: docs/alerts.md#barsstopped
      - { eval_time: 50m, alertname: SymbolStale }
      - { eval_time: 60m, alertname: BarsOverdue }

  - name: a feed repeats an old bar
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_market_due_timestamp_seconds{instance="a",calendar="XNYS"}', values: -360+60x60 }
      - { series: 'riskmon_market_overdue_timestamp_seconds{instance="a",calendar="XNYS"}', values: -1260+60x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="X"}', values: -60+0x60 }
    alert_rule_test:
      - { eval_time: 20m, alertname: BarsOverdue }
      - eval_time: 30m
        alertname: BarsOverdue
        exp_alerts:
          - exp_labels: { severity: critical, calendar: XNYS }
            exp_annotations:
              summary: Bars of XNYS arrive, but they are too old to keep any figure current.
              runbook: docs/alerts.md#barsoverdue
      - { eval_time: 30m, alertname: SymbolStale }

  - name: a night, weekend or holiday, and then a feed that is 15 minutes late
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 0+0x29 1+0x30 }
      - { series: 'riskmon_market_last_close_timestamp_seconds{calendar="XNYS"}', values: -230000+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: -230000+0x45 2760+60x14 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="REPLAY",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="REPLAY"}', values: 0+60x10 600+0x35 2760+60x14 }
    alert_rule_test:
      - { eval_time: 10m, alertname: SymbolStale }
      - { eval_time: 29m, alertname: BarsStopped }
      - { eval_time: 45m, alertname: BarsStopped }
      - { eval_time: 55m, alertname: SymbolStale }

  - name: a feed is silent through the night, starts at the open, and then stops
    interval: 1m
    input_series:
      - { series: 'riskmon_feed_market_open{vendor="alpaca"}', values: 0+0x19 1+0x40 }
      - { series: 'riskmon_feed_last_bar_received_timestamp_seconds{vendor="alpaca"}', values: -60000+0x20 1260+60x9 1800+0x30 }
    alert_rule_test:
      - { eval_time: 19m, alertname: FeedStale }
      - { eval_time: 26m, alertname: FeedStale }
      - eval_time: 42m
        alertname: FeedStale
        exp_alerts:
          - exp_labels: { severity: critical, vendor: alpaca }
            exp_annotations:
              summary: The alpaca feed brings no bars, though its market is open.
              runbook: docs/alerts.md#feedstale

  - name: after a close at time 0
    interval: 1m
    input_series:
      - { series: 'riskmon_market_open{calendar="XNYS"}', values: 0+0x60 }
      - { series: 'riskmon_market_last_close_timestamp_seconds{calendar="XNYS"}', values: 0+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="X",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="X"}', values: -60+0x60 }
      - { series: 'riskmon_forecast_timestamp_seconds{instance="a",symbol="X"}', values: -23400+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="NEW",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="NEW"}', values: -60+0x60 }
      - { series: 'riskmon_forecast_timestamp_seconds{instance="a",symbol="NEW"}', values: _x35 63000+0x25 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="DONE",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="DONE"}', values: -60+0x60 }
      - { series: 'riskmon_forecast_timestamp_seconds{instance="a",symbol="DONE"}', values: 63000+0x60 }
      - { series: 'riskmon_symbol_info{instance="b",symbol="DONE",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="b",symbol="DONE"}', values: -120+0x60 }
      - { series: 'riskmon_forecast_timestamp_seconds{instance="b",symbol="DONE"}', values: -23400+0x60 }
      - { series: 'riskmon_symbol_info{instance="a",symbol="REPLAY",calendar="XNYS"}', values: 1+0x60 }
      - { series: 'riskmon_last_bar_timestamp_seconds{instance="a",symbol="REPLAY"}', values: -9000000+0x60 }
      - { series: 'riskmon_forecast_timestamp_seconds{instance="a",symbol="REPLAY"}', values: -8900000+0x60 }
    alert_rule_test:
      - { eval_time: 40m, alertname: ForecastMissing }
      - eval_time: 50m
        alertname: ForecastMissing
        exp_alerts:
          - exp_labels: { severity: warning, symbol: X, calendar: XNYS }
            exp_annotations:
              summary: X has no forecast for the session after the last close.
              runbook: docs/alerts.md#forecastmissing

  - name: bars that reach no estimate or no series
    interval: 1m
    input_series:
      - { series: 'riskmon_rejections_total{reason="future"}', values: 0+0x9 1+0x20 }
      - { series: 'riskmon_rejections_total{reason="malformed"}', values: 7+0x30 }
      - { series: riskmon_expired_messages_total, values: 0+0x9 500+0x20 }
      - { series: 'riskmon_series_omitted_total{instance="a"}', values: 0+0x9 40+40x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: BarsRejected }
      - eval_time: 10m
        alertname: BarsRejected
        exp_alerts:
          - exp_labels: { severity: warning, reason: future }
            exp_annotations:
              summary: Bars are being rejected as future.
              runbook: docs/alerts.md#barsrejected
      - { eval_time: 25m, alertname: BarsRejected }
      - { eval_time: 9m, alertname: BarsExpired }
      - eval_time: 10m
        alertname: BarsExpired
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: Kafka dropped bars before the monitor read them.
              runbook: docs/alerts.md#barsexpired
      - { eval_time: 9m, alertname: SymbolsUnwatched }
      - eval_time: 15m
        alertname: SymbolsUnwatched
        exp_alerts:
          - exp_labels: { severity: warning, instance: a }
            exp_annotations:
              summary: a has more symbols than --max-series-symbols; the rest have no alerts.
              runbook: docs/alerts.md#symbolsunwatched

  - name: a suspect price stands until it is corrected, and a gap looks like a split
    interval: 1m
    input_series:
      - { series: 'riskmon_live_quality{symbol="X",quality="suspect_prices"}', values: _ 1+0x4 stale }
      - { series: 'riskmon_ahead_quality{symbol="X",quality="suspect_prices"}', values: _ 1+0x4 stale }
      - { series: 'riskmon_live_quality{symbol="Y",quality="partial"}', values: 1+0x9 }
      - { series: 'riskmon_suspect_split{symbol="X"}', values: 0+0x9 }
      - { series: 'riskmon_suspect_split{symbol="Y"}', values: 0 1+0x8 }
    alert_rule_test:
      - eval_time: 3m
        alertname: SuspectPrices
        exp_alerts:
          - exp_labels: { severity: warning, symbol: X }
            exp_annotations:
              summary: X has a price that may be wrong, so its figures may be wrong too.
              runbook: docs/alerts.md#suspectprices
      - { eval_time: 7m, alertname: SuspectPrices }
      - { eval_time: 2m, alertname: SuspectSplit }
      - eval_time: 3m
        alertname: SuspectSplit
        exp_alerts:
          - exp_labels: { severity: critical, symbol: Y }
            exp_annotations:
              summary: Y has either split or moved by as much overnight.
              runbook: docs/alerts.md#suspectsplit

  - name: recorded holidays end on the 31st of January
    interval: 1m
    input_series:
      - { series: 'riskmon_market_holidays_end_timestamp_seconds{calendar="XSHG"}', values: 2592120+0x9 }
    alert_rule_test:
      - { eval_time: 1m, alertname: CalendarEnding }
      - eval_time: 3m
        alertname: CalendarEnding
        exp_alerts:
          - exp_labels: { severity: warning, calendar: XSHG }
            exp_annotations:
              summary: The holidays of XSHG are recorded only up to 1970-01-31.
              runbook: docs/alerts.md#calendarending
