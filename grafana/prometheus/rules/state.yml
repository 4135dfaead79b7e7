# Whether each symbol's figures are current. The dashboards show a figure only through
# symbol:riskmon_state. The deadlines are the monitor's own, from monitor/market/freshness.py.
groups:
  - name: riskmon-state
    rules:
      - record: calendar:riskmon_market_open
        expr: max by (calendar) (riskmon_market_open)

      - record: calendar:riskmon_last_close_timestamp_seconds
        expr: max by (calendar) (riskmon_market_last_close_timestamp_seconds)

      # In a rebalance two workers may both expose a symbol. The one that heard of it last counts,
      # so each symbol: series is unique by symbol, and its instance label names that worker.
      - record: symbol:riskmon_silence_seconds
        expr: |
          (time() - topk by (symbol) (1, riskmon_last_received_timestamp_seconds))
          * on (instance, symbol) group_left (calendar) riskmon_symbol_info

      # The minute that a symbol's figures are for. A closed session's is its last.
      - record: symbol:riskmon_minute_timestamp_seconds
        expr: |
          (
            riskmon_daily_timestamp_seconds - 60 > riskmon_last_bar_timestamp_seconds
            or riskmon_last_bar_timestamp_seconds
          ) + on (instance, symbol) group_right () 0 * symbol:riskmon_silence_seconds

      - record: symbol:riskmon_minute_timestamp_seconds:behind
        expr: |
          symbol:riskmon_minute_timestamp_seconds
          < on (instance, calendar) group_left () riskmon_market_due_timestamp_seconds

      # 0 live, 1 delayed, 2 closed, 3 stale. A replay has no overdue minute: silence counts there.
      - record: symbol:riskmon_state
        expr: |
          3 + 0 * (
            symbol:riskmon_minute_timestamp_seconds
            < on (instance, calendar) group_left () riskmon_market_overdue_timestamp_seconds
            or symbol:riskmon_minute_timestamp_seconds:behind
            and symbol:riskmon_silence_seconds > 5 * 60
            unless on (instance, calendar) riskmon_market_overdue_timestamp_seconds
          )
          or 1 + 0 * symbol:riskmon_minute_timestamp_seconds:behind
          or 0 * (
            symbol:riskmon_silence_seconds
            and on (instance, symbol) riskmon_session_closed == 0
            and on (calendar) calendar:riskmon_market_open == 1
          )
          or 2 + 0 * symbol:riskmon_silence_seconds
