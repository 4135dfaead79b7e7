groups:
  - name: riskmon-data
    rules:
      # Twenty minutes of trading, here and below, leave room for a feed that is 15 minutes late.
      - alert: BarsStopped
        expr: |
          min by (calendar) (symbol:riskmon_silence_seconds) > 5 * 60
          and min_over_time(calendar:riskmon_market_open[20m]) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.calendar }} is open, but no bar has come for {{ $value | humanizeDuration }}.
          runbook: docs/alerts.md#barsstopped

      - alert: BarsOverdue
        expr: |
          min by (calendar) (symbol:riskmon_state) == 3
          and min by (calendar) (symbol:riskmon_silence_seconds) <= 5 * 60
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            Bars of {{ $labels.calendar }} arrive, but they are too old to keep any figure current.
          runbook: docs/alerts.md#barsoverdue

      # When all are stale or silent, one of the two above says so once.
      - alert: SymbolStale
        expr: |
          max by (symbol, calendar) (
            time() - 60 - symbol:riskmon_minute_timestamp_seconds and symbol:riskmon_state == 3
          )
          and on (calendar) min_over_time(calendar:riskmon_market_open[20m]) == 1
          and on (calendar) min by (calendar) (symbol:riskmon_state) < 3
          and on (calendar) min by (calendar) (symbol:riskmon_silence_seconds) <= 5 * 60
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: >-
            The latest bar of {{ $labels.symbol }} is {{ $value | humanizeDuration }} old, while others trade.
          runbook: docs/alerts.md#symbolstale

      - alert: FeedStale
        expr: |
          time() - riskmon_feed_last_bar_received_timestamp_seconds > 5 * 60
          and riskmon_feed_market_open == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            The {{ $labels.vendor }} feed brings no bars, though its market is open.
          runbook: docs/alerts.md#feedstale

      # Forty minutes cover a delayed feed and --close-grace. A replay of old days is left alone.
      - alert: ForecastMissing
        expr: |
          count by (symbol, calendar) (
            riskmon_symbol_info * on (instance, symbol) group_left () riskmon_last_bar_timestamp_seconds
            > on (calendar) group_left () calendar:riskmon_last_close_timestamp_seconds - 24 * 3600
          )
          and on (calendar) time() - calendar:riskmon_last_close_timestamp_seconds > 40 * 60
          unless on (symbol) (
            riskmon_symbol_info * on (instance, symbol) group_left () riskmon_forecast_timestamp_seconds
            >= on (calendar) group_left () calendar:riskmon_last_close_timestamp_seconds
          )
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.symbol }} has no forecast for the session after the last close.
          runbook: docs/alerts.md#forecastmissing

      - alert: SuspectPrices
        expr: |
          count by (symbol) (
            riskmon_live_quality{quality="suspect_prices"} or riskmon_ahead_quality{quality="suspect_prices"}
          )
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.symbol }} has a price that may be wrong, so its figures may be wrong too.
          runbook: docs/alerts.md#suspectprices

      # A real fall of a half looks the same and raises no loss alert, so this one is critical.
      - alert: SuspectSplit
        expr: max by (symbol) (riskmon_suspect_split) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.symbol }} has either split or moved by as much overnight.
          runbook: docs/alerts.md#suspectsplit

      - alert: CalendarEnding
        expr: min by (calendar) (riskmon_market_holidays_end_timestamp_seconds) < time() + 30 * 24 * 3600
        labels: { severity: warning }
        annotations:
          summary: >-
            The holidays of {{ $labels.calendar }} are recorded only up to
            {{ $value | humanizeTimestamp | reReplaceAll " .*" "" }}.
          runbook: docs/alerts.md#calendarending

      - alert: BarsRejected
        expr: sum by (reason) (increase(riskmon_rejections_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: >-
            Bars are being rejected as {{ $labels.reason }}.
          runbook: docs/alerts.md#barsrejected

      - alert: BarsExpired
        expr: sum(increase(riskmon_expired_messages_total[1h])) > 0
        labels: { severity: critical }
        annotations:
          summary: >-
            Kafka dropped bars before the monitor read them.
          runbook: docs/alerts.md#barsexpired

      - alert: SymbolsUnwatched
        expr: increase(riskmon_series_omitted_total[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.instance }} has more symbols than --max-series-symbols; the rest have no alerts.
          runbook: docs/alerts.md#symbolsunwatched
