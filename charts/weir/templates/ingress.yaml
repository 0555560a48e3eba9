{{- if .Values.ingress.enabled -}}
{{- $ingress := .Values.ingress -}}
{{- $connectors := (include "weir.listeners" . | fromYaml).connectors -}}
{{- $names := keys $connectors | sortAlpha -}}
{{- $name := $ingress.connector | default (eq (len $names) 1 | ternary (first $names) "http") -}}
{{- if not (has $name $names) -}}
  {{- fail (printf "ingress.connector must be one of %s" (join ", " $names)) -}}
{{- end -}}
apiVersion: networking.k8s.io/v1
kind: Ingress
{{ include "weir.metadata" (dict "root" . "annotations" $ingress.annotations) }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with $ingress.tls }}
  tls: {{- toYaml . | nindent 4 }}
  {{- end }}
  rules:
    {{- range $ingress.hosts | default (list "") }}
    - http:
        paths:
          - path: {{ quote $ingress.path }}
            pathType: Prefix
            backend:
              service:
                name: {{ include "weir.name" $ | quote }}
                port:
                  name: {{ (get $connectors $name).portName | quote }}
      {{- with . }}
      host: {{ quote . }}
      {{- end }}
    {{- end }}
{{- end }}
