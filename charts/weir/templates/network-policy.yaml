{{- if .Values.networkPolicy.enabled -}}
{{- $policy := .Values.networkPolicy -}}
{{- $test := dict "podSelector" (dict "matchLabels" (include "weir.selector" (list . "test") | fromYaml)) -}}
{{- $replicas := dict "podSelector" (dict "matchLabels" (include "weir.podSelector" . | fromYaml)) -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "weir.metadata" (dict "root" .) }}
spec:
  podSelector:
    matchLabels: {{- include "weir.podSelector" . | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    - ports:
        {{- range (include "weir.listeners" . | fromYaml).connectors }}
        - port: {{ quote .portName }}
        {{- end }}
        {{- if include "weir.servesGateways" . }}
        # Weir chooses the ports of Gateways from these.
        - {port: 10000, endPort: 29999}
        {{- end }}
      {{- with $policy.trafficFrom }}
      from: {{- append . $test | toYaml | nindent 8 }}
      {{- end }}
    - ports:
        - port: admin
      from: {{- append ($policy.adminFrom | default list) $test | toYaml | nindent 8 }}
    - ports:
        - port: admin
      from: {{- list $replicas | toYaml | nindent 8 }}
  {{- with $policy.egress }}
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    {{- toYaml . | nindent 4 }}
    {{- /* By number, since not every network plugin resolves a port's name for egress. */}}
    - ports:
        - port: {{ (include "weir.listeners" $ | fromYaml).admin.port }}
      to: {{- list $replicas | toYaml | nindent 8 }}
  {{- end }}
{{- end }}
