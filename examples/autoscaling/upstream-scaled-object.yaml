# Scales the service behind Weir: the Deployment `app`, which the release `weir` knows as the upstream `app`.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: app
  namespace: default
spec:
  scaleTargetRef:
    name: app
  minReplicaCount: 2
  maxReplicaCount: 20
  triggers:
    - type: prometheus
      metricType: AverageValue
      metadata:
        serverAddress: http://prometheus-operated.monitoring.svc:9090
        # Requests that the service is working on or that wait for it, over all of Weir's pods.
        query: sum(rate(weir_upstream_demand_seconds_total{namespace="default", job="weir-admin", upstream="app"}[1m]))
        # How many of them one pod of the service should hold.
        threshold: "20"
        ignoreNullValues: "false"
