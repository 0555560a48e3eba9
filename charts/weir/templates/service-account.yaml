{{- if not .Values.serviceAccount.existing -}}
apiVersion: v1
kind: ServiceAccount
{{ include "weir.metadata" (dict "root" . "annotations" .Values.serviceAccount.annotations) }}
{{- end }}
