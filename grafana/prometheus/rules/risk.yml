# Each comparison is within one worker's series, so two workers' figures are never mixed.
# The first six hold for half an hour after a symbol's latest bar: a loss in a session's last
# minute is reported, and is not repeated all weekend.
groups:
  - name: riskmon-risk
    rules:
      # Two minutes outlast a single bad print.
      - alert: LossSinceCloseBeyondVaR
        expr: |
          min by (symbol, level) (
            riskmon_return_since_close
            <= ignoring (level) group_right () riskmon_ahead_in_force_var{level="0.01"}
            and on (instance, symbol) time() - riskmon_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.symbol }} has returned {{ $value | humanizePercentage }} since the previous close,
            beyond its one-day VaR.
          runbook: docs/alerts.md#losssinceclosebeyondvar

      - alert: LossSinceCloseBeyondES
        expr: |
          min by (symbol, level) (
            riskmon_return_since_close
            <= ignoring (level) group_right () riskmon_ahead_in_force_es{level="0.01"}
            and on (instance, symbol) time() - riskmon_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.symbol }} has returned {{ $value | humanizePercentage }} since the previous close,
            beyond its one-day ES.
          runbook: docs/alerts.md#losssinceclosebeyondes

      # In a crisis the 1% VaR widens until even a crash is within it. So a loss beyond the mildest
      # level's VaR is reported too, if it is as large as one that halts the US stock market.
      - alert: LossSinceCloseLarge
        expr: |
          min by (symbol) (
            riskmon_return_since_close <= max without (level) (riskmon_ahead_in_force_var) <= -0.07
            and on (instance, symbol) time() - riskmon_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.symbol }} has returned {{ $value | humanizePercentage }} since the previous close,
            which is unusual even at its present volatility.
          runbook: docs/alerts.md#losssincecloselarge

      - alert: LossBeyondVaR
        expr: |
          min by (symbol, model, level) (
            riskmon_session_return
            <= ignoring (model, level) group_right () riskmon_in_force_var{model="calibrated", level="0.01"}
            and on (instance, symbol) time() - riskmon_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: warning }
        annotations:
          summary: >-
            {{ $labels.symbol }} has returned {{ $value | humanizePercentage }} since the open,
            beyond its forecast VaR.
          runbook: docs/alerts.md#lossbeyondvar

      - alert: LossBeyondES
        expr: |
          min by (symbol, model, level) (
            riskmon_session_return
            <= ignoring (model, level) group_right () riskmon_in_force_es{model="calibrated", level="0.01"}
            and on (instance, symbol) time() - riskmon_last_received_timestamp_seconds < 30 * 60
          )
        for: 2m
        keep_firing_for: 30m
        labels: { severity: critical }
        annotations:
          summary: >-
            {{ $labels.symbol }} has returned {{ $value | humanizePercentage }} since the open,
            beyond its forecast ES.
          runbook: docs/alerts.md#lossbeyondes

      - alert: LiveESFarAboveForecast
        expr: |
          max by (symbol, model, level) (
            riskmon_live_es / ignoring (model) group_right () (riskmon_in_force_es{model="calibrated", level="0.01"} < 0) > 2
            and on (instance, symbol) riskmon_live_quality{quality="ok"}
            and on (instance, symbol) time() - riskmon_last_received_timestamp_seconds < 30 * 60
          )
        for: 10m
        keep_firing_for: 30m
        labels: { severity: warning }
        annotations:
          summary: >-
            The live ES of {{ $labels.symbol }} is {{ $value | printf "%.1f" }} times its forecast.
          runbook: docs/alerts.md#liveesfaraboveforecast

      - alert: TrafficLightRed
        expr: |
          max by (symbol, model, level) (
            riskmon_traffic_light{model="calibrated", level="0.01"}
            or label_replace(riskmon_ahead_traffic_light{level="0.01"}, "model", "one-day", "", "")
          ) == 2
        keep_firing_for: 5m
        labels: { severity: warning }
        annotations:
          summary: >-
            The {{ $labels.model }} VaR forecast of {{ $labels.symbol }} is breached too often to be right.
          runbook: docs/alerts.md#trafficlightred

      - alert: RiskAlertsBlind
        expr: count(riskmon_forecast_var) unless count(riskmon_forecast_var{model="calibrated", level="0.01"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: >-
            The monitor does not publish the model and level that the risk alerts watch.
          runbook: docs/alerts.md#riskalertsblind
