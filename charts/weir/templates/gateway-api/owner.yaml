{{- if include "weir.servesGateways" . -}}
# It owns the Gateways' Services and the Lease, so that Kubernetes deletes those with the release.
apiVersion: v1
kind: ConfigMap
{{ include "weir.metadata" (dict "root" . "name" (include "weir.gatewaysName" .)) }}
{{- end }}
