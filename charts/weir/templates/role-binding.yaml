{{- if .Values.fleetTuning.enabled -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
{{ include "weir.metadata" (dict "root" .) }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ include "weir.name" . | quote }}
subjects:
  - kind: ServiceAccount
    name: {{ include "weir.serviceAccountName" . | quote }}
    namespace: {{ quote .Release.Namespace }}
{{- end }}
