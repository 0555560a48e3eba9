# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: weir
  namespace: weir
  labels:
    app.kubernetes.io/component: gateway
    app.kubernetes.io/instance: weir
    app.kubernetes.io/name: weir
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - ""
    resources:
      - configmaps
    resourceNames:
      - weir-overrides
    verbs:
      - get
      - list
      - watch
      - update
