# Weir in front of a sample service, watched by Prometheus and Grafana. See docs/image.md.
x-node-script: &node-script
  # The scripts need nothing but Node.
  image: node:24-slim
  init: true
  user: node
  read_only: true
  volumes:
    - ./examples/compose:/scripts:ro

services:
  weir:
    build: .
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 512m
    # Longer than the idle grace and the drain timeout together.
    stop_grace_period: 35s
    environment:
      WEIR_ADMIN_TOKEN: ${WEIR_ADMIN_TOKEN:-local-only}
    volumes:
      # The folder, since a mounted file would miss an editor's save by renaming.
      - ./examples/compose:/etc/weir:ro
    ports:
      - 127.0.0.1:8080:8080
      - 127.0.0.1:9901:9901
    healthcheck:
      test: [CMD, weir, status]
      interval: 5s
    depends_on: [service]

  service:
    <<: *node-script
    command: [node, /scripts/service.mjs]

  load:
    <<: *node-script
    profiles: [load]
    command: [node, /scripts/load.mjs, "http://weir:8080"]
    depends_on:
      weir:
        condition: service_healthy

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./grafana/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./grafana/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /var/lib/grafana/dashboards/weir.json
    volumes:
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus]
