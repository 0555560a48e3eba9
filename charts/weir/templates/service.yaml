apiVersion: v1
kind: Service
{{ include "weir.metadata" (dict "root" . "annotations" .Values.service.annotations) }}
spec:
  type: {{ .Values.service.type }}
  {{- with .Values.service.externalTrafficPolicy }}
  {{- if eq $.Values.service.type "ClusterIP" }}
  {{- fail "service.externalTrafficPolicy needs a service.type of NodePort or LoadBalancer" }}
  {{- end }}
  externalTrafficPolicy: {{ . }}
  {{- end }}
  selector: {{- include "weir.podSelector" . | nindent 4 }}
  # Targets go by name, so that old and new pods both serve while a port changes.
  ports:
    {{- range (include "weir.listeners" . | fromYaml).connectors }}
    - name: {{ quote .portName }}
      port: {{ .servicePort }}
      targetPort: {{ quote .portName }}
      {{- with .appProtocol }}
      appProtocol: {{ . }}
      {{- end }}
    {{- end }}
