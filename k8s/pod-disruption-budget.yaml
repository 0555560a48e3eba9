# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: weir
  namespace: weir
  labels:
    app.kubernetes.io/component: gateway
    app.kubernetes.io/instance: weir
    app.kubernetes.io/name: weir
    app.kubernetes.io/version: 0.1.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: weir
      app.kubernetes.io/instance: weir
      app.kubernetes.io/component: gateway
