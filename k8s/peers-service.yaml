# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.
apiVersion: v1
kind: Service
metadata:
  name: weir-peers
  namespace: weir
  labels:
    app.kubernetes.io/component: peers
    app.kubernetes.io/instance: weir
    app.kubernetes.io/name: weir
    app.kubernetes.io/version: 0.1.0
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: weir
    app.kubernetes.io/instance: weir
    app.kubernetes.io/component: gateway
  ports:
    - name: admin
      port: 9901
      targetPort: admin
