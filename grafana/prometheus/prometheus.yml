global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

alerting:
  alertmanagers:
    - static_configs: [{ targets: ["alertmanager:9093"] }]

# A compose service's name resolves to each of its containers, so --scale needs no change here.
scrape_configs:
  - job_name: riskmon
    authorization: { credentials_file: /tmp/token } # compose writes it, empty if there is none
    dns_sd_configs:
      - { names: [monitor], type: A, port: 9464, refresh_interval: 10s }

  - job_name: riskmon-feed
    authorization: { credentials_file: /tmp/token }
    dns_sd_configs:
      - { names: [feed], type: A, port: 9465, refresh_interval: 10s }

  - job_name: riskmon-portfolio
    authorization: { credentials_file: /tmp/token }
    dns_sd_configs:
      - { names: [portfolio], type: A, port: 9466, refresh_interval: 10s }
