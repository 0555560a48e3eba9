# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: weir
resources:
  - admin-service.yaml
  - config.yaml
  - deployment.yaml
  - overrides.yaml
  - peers-service.yaml
  - pod-disruption-budget.yaml
  - role-binding.yaml
  - role.yaml
  - service-account.yaml
  - service.yaml
