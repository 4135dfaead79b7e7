# cp .env.example .env && docker compose up, then open http://127.0.0.1:3000
name: riskmon

x-riskmon: &riskmon
  build: .
  env_file: .env
  environment: &riskmon-environment
    RISKMON_KAFKA: kafka:19092
  depends_on:
    kafka: { condition: service_healthy }
  restart: unless-stopped

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 2m

services:
  monitor:
    <<: *riskmon
    command: run --http 0.0.0.0:9464
    environment: &store-environment
      <<: *riskmon-environment
      RISKMON_STORE: postgresql://riskmon@postgres/riskmon
      # Beside the URL, where any character is allowed.
      PGPASSWORD: ${POSTGRES_PASSWORD:?copy .env.example to .env}
    depends_on: &store-dependencies
      kafka: { condition: service_healthy }
      postgres: { condition: service_healthy }
    # Any free port, so that --scale works: `docker compose port monitor 9464` names it.
    ports: ["127.0.0.1::9464"]
    volumes: ["compiled:/home/riskmon/.cache"]
    stop_grace_period: 30s
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/readyz')"]

  portfolio:
    <<: *riskmon
    command: portfolio --positions /positions/positions.csv --http 0.0.0.0:9466
    # Limits and scenarios lie beside the positions, so the sample's do not apply to yours. .env wins.
    env_file:
      - { path: "${POSITIONS:-./positions}/settings.env", required: false }
      - .env
    environment: *store-environment
    depends_on: *store-dependencies
    volumes:
      - compiled:/home/riskmon/.cache
      # The folder, as a mounted file would not follow one that is renamed into its place.
      - ${POSITIONS:-./positions}:/positions:ro
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9466/readyz')"]

  feed:
    <<: *riskmon
    command: feed ${FEED:-simulated} --http 0.0.0.0:9465
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9465/healthz')"]

  replay:
    <<: *riskmon
    profiles: [replay]
    command: replay /bars
    volumes: ["${BARS:-./bars}:/bars:ro"]
    restart: "no"

  kafka:
    image: apache/kafka:4.3.1
    # Any one of these replaces the image's whole configuration, so all that a node needs is here.
    environment:
      CLUSTER_ID: cmlza21vbi1jb21wb3NlIQ
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: STACK://:19092,HOST://:9092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: STACK://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: STACK:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: STACK
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      timeout: 30s

  postgres:
    image: postgres:18.6
    environment:
      POSTGRES_USER: riskmon
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?copy .env.example to .env}
      GRAFANA_READER_PASSWORD: ${GRAFANA_READER_PASSWORD:?copy .env.example to .env}
    volumes:
      - postgres:/var/lib/postgresql
      - ./grafana/postgres:/docker-entrypoint-initdb.d:ro
    restart: unless-stopped
    healthcheck:
      <<: *health
      # Over TCP, on which the server that runs the first-start scripts does not listen.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, riskmon]

  prometheus:
    image: prom/prometheus:v3.15.0
    # Prometheus reads no environment, so the services' token reaches it in a file.
    entrypoint: [sh, -c, 'printf %s "$$RISKMON_HTTP_TOKEN" >/tmp/token && exec prometheus "$$@"', sh]
    environment: [RISKMON_HTTP_TOKEN]
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.external-url=http://127.0.0.1:9090 # for the link in each alert
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - prometheus:/prometheus
      - ./grafana/prometheus:/etc/prometheus:ro
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    image: prom/alertmanager:v0.34.1
    entrypoint: [sh, -c, 'sh /etc/alertmanager/configure.sh /tmp && exec alertmanager "$$@"', sh]
    command:
      - --config.file=/tmp/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://127.0.0.1:9093
      - --cluster.listen-address=
    environment: [ALERT_WEBHOOK, ALERT_SLACK, ALERT_MAIL, GRAFANA_URL]
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - alertmanager:/alertmanager
      - ./grafana/alertmanager:/etc/alertmanager:ro
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    image: grafana/grafana:13.2.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?copy .env.example to .env}
      GRAFANA_READER_PASSWORD: ${GRAFANA_READER_PASSWORD:?copy .env.example to .env}
      # Looking needs no login. Turn this off before you publish the port beyond loopback.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      # Otherwise each start replaces the image's data source plugins with the newest ones.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
    depends_on:
      postgres: { condition: service_healthy }
      prometheus: { condition: service_started }
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    restart: unless-stopped
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  alertmanager:
  compiled:
  grafana:
  kafka:
  postgres:
  prometheus:
