{{- if .Values.dashboard.enabled -}}
{{- $name := printf "%s-dashboard" (include "weir.name" .) -}}
apiVersion: v1
kind: ConfigMap
{{ include "weir.metadata" (dict "root" . "name" $name "labels" .Values.dashboard.labels "annotations" .Values.dashboard.annotations) }}
data:
  weir.json: |{{ .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
