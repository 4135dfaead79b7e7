apiVersion: 1

datasources:
  - name: Prometheus
    uid: riskmon-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      timeInterval: 15s # the scrape interval, from which $__rate_interval is worked out
      manageAlerts: true # lists Prometheus's rules under Alerting

  - name: Alertmanager
    uid: riskmon-alertmanager
    type: alertmanager
    access: proxy
    url: http://alertmanager:9093
    jsonData:
      implementation: prometheus

  - name: Store
    uid: riskmon-store
    type: grafana-postgresql-datasource
    access: proxy
    url: postgres:5432
    user: grafana
    jsonData:
      database: riskmon
      sslmode: disable
      postgresVersion: 1500
      maxOpenConns: 10
    secureJsonData:
      # Without braces, so that a $ in the password is not expanded in its turn.
      password: $GRAFANA_READER_PASSWORD
