{{- if .Values.fleetTuning.enabled -}}
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
{{ include "weir.metadata" (dict "root" .) }}
rules:
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [{{ include "weir.overridesName" . | quote }}]
    verbs: [get, list, watch, update]
{{- end }}
