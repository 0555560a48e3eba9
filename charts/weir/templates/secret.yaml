{{- if not .Values.adminToken.existingSecret -}}
{{- $name := include "weir.secretName" . -}}
{{- $installed := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict -}}
apiVersion: v1
kind: Secret
{{ include "weir.metadata" (dict "root" . "name" $name "component" "admin") }}
type: Opaque
data:
  {{ quote .Values.adminToken.key }}: {{ get $installed .Values.adminToken.key | default (randAlphaNum 40 | b64enc) | quote }}
{{- end }}
