{{- if and (include "weir.servesGateways" .) (include "weir.makesGatewayClass" .) -}}
{{- $values := include "weir.gatewayValues" . | fromYaml -}}
{{- $metadata := (include "weir.metadata" (dict "root" . "name" $values.className) | fromYaml).metadata -}}
apiVersion: gateway.networking.k8s.io/v1
kind: GatewayClass
metadata: {{- omit $metadata "namespace" | toYaml | nindent 2 }}
spec:
  controllerName: {{ quote $values.controllerName }}
{{- end }}
