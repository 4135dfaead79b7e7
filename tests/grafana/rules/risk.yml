rule_files: [../../../grafana/prometheus/rules/risk.yml]

tests:
  - name: a gap overnight is a loss, though the price has not moved since the open
    interval: 1m
    input_series:
      - { series: 'riskmon_session_return{instance="a",symbol="X"}', values: 0+0x90 }
      - { series: 'riskmon_return_since_close{instance="a",symbol="X"}', values: -0.01 -0.2 -0.01 -0.045+0x6 -0.07+0x80 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x15 900+0x75 }
      - { series: 'riskmon_ahead_in_force_var{instance="a",symbol="X",level="0.01"}', values: -0.04+0x90 }
      - { series: 'riskmon_ahead_in_force_var{instance="a",symbol="X",level="0.05"}', values: -0.005+0x90 }
      - { series: 'riskmon_ahead_in_force_es{instance="a",symbol="X",level="0.01"}', values: -0.06+0x90 }
      # The newest figure has widened with the fall, and is not the one to hold it against.
      - { series: 'riskmon_ahead_var{instance="a",symbol="X",horizon="1d",level="0.01"}', values: -0.1+0x90 }
    alert_rule_test:
      - { eval_time: 4m, alertname: LossSinceCloseBeyondVaR }
      - eval_time: 5m
        alertname: LossSinceCloseBeyondVaR
        exp_alerts:
          - exp_labels: { severity: warning, symbol: X, level: "0.01" }
            exp_annotations:
              summary: X has returned -4.5% since the previous close, beyond its one-day VaR.
              runbook: docs/alerts.md#losssinceclosebeyondvar
      - { eval_time: 9m, alertname: LossSinceCloseBeyondES }
      - eval_time: 12m
        alertname: LossSinceCloseBeyondES
        exp_alerts:
          - exp_labels: { severity: critical, symbol: X, level: "0.01" }
            exp_annotations:
              summary: X has returned -7% since the previous close, beyond its one-day ES.
              runbook: docs/alerts.md#losssinceclosebeyondes
      # The last bar came at minute 15.
      - { eval_time: 80m, alertname: LossSinceCloseBeyondVaR }
      - { eval_time: 80m, alertname: LossSinceCloseBeyondES }

  - name: a crash within a widened VaR, but no usual day of a wild symbol or bad day of a calm one
    interval: 1m
    input_series:
      - { series: 'riskmon_return_since_close{instance="a",symbol="X"}', values: -0.09+0x5 }
      - { series: 'riskmon_ahead_in_force_var{instance="a",symbol="X",level="0.01"}', values: -0.13+0x5 }
      - { series: 'riskmon_ahead_in_force_var{instance="a",symbol="X",level="0.05"}', values: -0.08+0x5 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x5 }
      - { series: 'riskmon_return_since_close{instance="a",symbol="WILD"}', values: -0.09+0x5 }
      - { series: 'riskmon_ahead_in_force_var{instance="a",symbol="WILD",level="0.05"}', values: -0.1+0x5 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="WILD"}', values: 0+60x5 }
      - { series: 'riskmon_return_since_close{instance="a",symbol="CALM"}', values: -0.03+0x5 }
      - { series: 'riskmon_ahead_in_force_var{instance="a",symbol="CALM",level="0.05"}', values: -0.02+0x5 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="CALM"}', values: 0+60x5 }
    alert_rule_test:
      - { eval_time: 1m, alertname: LossSinceCloseLarge }
      - { eval_time: 2m, alertname: LossSinceCloseBeyondVaR }
      - eval_time: 2m
        alertname: LossSinceCloseLarge
        exp_alerts:
          - exp_labels: { severity: warning, symbol: X }
            exp_annotations:
              summary: X has returned -9% since the previous close, which is unusual even at its present volatility.
              runbook: docs/alerts.md#losssincecloselarge

  - name: a lasting loss is reported once, whichever workers hold the symbol
    interval: 1m
    input_series:
      - { series: 'riskmon_session_return{instance="a",symbol="X"}', values: -0.01+0x4 -0.035+0x9 -0.05+0x9 0+0x60 }
      - { series: 'riskmon_session_return{instance="b",symbol="X"}', values: -0.01+0x4 -0.031+0x9 stale }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x90 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="b",symbol="X"}', values: 0+60x14 stale }
      - &var { series: 'riskmon_in_force_var{instance="a",symbol="X",model="calibrated",level="0.01"}', values: -0.03+0x90 }
      - { series: 'riskmon_in_force_var{instance="b",symbol="X",model="calibrated",level="0.01"}', values: -0.03+0x14 stale }
      - { series: 'riskmon_in_force_var{instance="a",symbol="X",model="ar1",level="0.01"}', values: -0.005+0x90 }
      - { series: 'riskmon_in_force_var{instance="a",symbol="X",model="calibrated",level="0.05"}', values: -0.005+0x90 }
      - &es { series: 'riskmon_in_force_es{instance="a",symbol="X",model="calibrated",level="0.01"}', values: -0.04+0x90 }
    alert_rule_test:
      - { eval_time: 4m, alertname: LossBeyondVaR }
      - eval_time: 7m
        alertname: LossBeyondVaR
        exp_alerts: &beyond-var
          - exp_labels: &warning { severity: warning, symbol: X, model: calibrated, level: "0.01" }
            exp_annotations:
              summary: X has returned -3.5% since the open, beyond its forecast VaR.
              runbook: docs/alerts.md#lossbeyondvar
      - { eval_time: 14m, alertname: LossBeyondES }
      - eval_time: 17m
        alertname: LossBeyondES
        exp_alerts: &beyond-es
          - exp_labels: { severity: critical, symbol: X, model: calibrated, level: "0.01" }
            exp_annotations:
              summary: X has returned -5% since the open, beyond its forecast ES.
              runbook: docs/alerts.md#lossbeyondes
      # The price is back from minute 25, and the alert waits to see that it stays so.
      - { eval_time: 50m, alertname: LossBeyondES, exp_alerts: *beyond-es }
      - { eval_time: 60m, alertname: LossBeyondES }

  - name: one bad print is no loss
    interval: 1m
    input_series:
      - { series: 'riskmon_session_return{instance="a",symbol="X"}', values: 0 0 -0.2 0+0x9 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x12 }
      - *var
      - *es
    alert_rule_test:
      - { eval_time: 5m, alertname: LossBeyondVaR }
      - { eval_time: 5m, alertname: LossBeyondES }

  - name: a loss in the last minute is reported, and not all night
    interval: 1m
    input_series:
      - { series: 'riskmon_session_return{instance="a",symbol="X"}', values: 0 -0.035+0x90 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0 60+0x90 }
      - *var
    alert_rule_test:
      - { eval_time: 3m, alertname: LossBeyondVaR, exp_alerts: *beyond-var }
      - { eval_time: 65m, alertname: LossBeyondVaR }

  - name: live ES far above its forecast, on sound data only
    interval: 1m
    input_series:
      - { series: 'riskmon_live_es{instance="a",symbol="X",level="0.01"}', values: -0.079+0x19 -0.1+0x20 }
      - { series: 'riskmon_live_es{instance="a",symbol="X",level="0.05"}', values: -0.2+0x40 }
      - { series: 'riskmon_live_quality{instance="a",symbol="X",quality="ok"}', values: 1+0x40 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="X"}', values: 0+60x40 }
      - *es
      - { series: 'riskmon_live_es{instance="a",symbol="GAPS",level="0.01"}', values: -0.1+0x40 }
      - { series: 'riskmon_live_quality{instance="a",symbol="GAPS",quality="partial"}', values: 1+0x40 }
      - { series: 'riskmon_last_received_timestamp_seconds{instance="a",symbol="GAPS"}', values: 0+60x40 }
      - { series: 'riskmon_in_force_es{instance="a",symbol="GAPS",model="calibrated",level="0.01"}', values: -0.04+0x40 }
    alert_rule_test:
      - { eval_time: 29m, alertname: LiveESFarAboveForecast }
      - eval_time: 30m
        alertname: LiveESFarAboveForecast
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: The live ES of X is 2.5 times its forecast.
              runbook: docs/alerts.md#liveesfaraboveforecast

  - name: red, but not amber
    interval: 1m
    input_series:
      - { series: 'riskmon_traffic_light{instance="a",symbol="X",model="calibrated",level="0.01"}', values: 0 1 2 }
      - { series: 'riskmon_traffic_light{instance="a",symbol="X",model="ar1",level="0.01"}', values: 2 2 2 }
      - { series: 'riskmon_ahead_traffic_light{instance="a",symbol="X",level="0.01"}', values: 0 1 2 }
    alert_rule_test:
      - { eval_time: 1m, alertname: TrafficLightRed }
      - eval_time: 2m
        alertname: TrafficLightRed
        exp_alerts:
          - exp_labels: *warning
            exp_annotations:
              summary: The calibrated VaR forecast of X is breached too often to be right.
              runbook: docs/alerts.md#trafficlightred
          - exp_labels: { severity: warning, symbol: X, model: one-day, level: "0.01" }
            exp_annotations:
              summary: The one-day VaR forecast of X is breached too often to be right.
              runbook: docs/alerts.md#trafficlightred

  - name: the watched level is dropped from the settings
    interval: 1m
    input_series:
      - { series: 'riskmon_forecast_var{symbol="X",model="calibrated",level="0.01"}', values: -0.03+0x9 stale }
      - { series: 'riskmon_forecast_var{symbol="X",model="calibrated",level="0.05"}', values: -0.02+0x20 }
    alert_rule_test:
      - { eval_time: 9m, alertname: RiskAlertsBlind }
      - eval_time: 15m
        alertname: RiskAlertsBlind
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The monitor does not publish the model and level that the risk alerts watch.
              runbook: docs/alerts.md#riskalertsblind
