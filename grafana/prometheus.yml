# Prometheus's configuration for docker-compose.yml.
global:
  scrape_interval: 5s
  evaluation_interval: 5s
rule_files:
  - /etc/prometheus/alerts.yaml
scrape_configs:
  - job_name: weir
    static_configs:
      - targets: ["weir:9901"]
        # The dashboard selects by these labels, which Kubernetes discovery would supply.
        labels:
          namespace: compose
          pod: weir
