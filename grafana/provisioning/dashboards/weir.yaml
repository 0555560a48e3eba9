apiVersion: 1
providers:
  - name: weir
    type: file
    options:
      path: /var/lib/grafana/dashboards
