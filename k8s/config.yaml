# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: weir
  namespace: weir
  labels:
    app.kubernetes.io/component: gateway
    app.kubernetes.io/instance: weir
    app.kubernetes.io/name: weir
    app.kubernetes.io/version: 0.1.0
data:
  weir.yaml: |
    admin:
      configMap: weir-overrides
      host: '::'
      tokenFile: /etc/weir-admin/token
    connectors:
      http:
        host: '::'
    pollers: 1
    routes:
      app:
        upstream: app
    shutdown:
      delay: 5s
    upstreams:
      app:
        maxConnectionAge: 5s
        targets:
        - http://app:3000
