{{- include "weir.checkRoutes" . -}}
{{- include "weir.checkAdmin" . -}}
{{- include "weir.checkListeners" . -}}
{{- include "weir.checkTlsSecrets" . -}}
{{- include "weir.checkGatewayApi" . -}}
apiVersion: v1
kind: ConfigMap
{{ include "weir.metadata" (dict "root" .) }}
data:
  {{ include "weir.configFile" . | base }}: |{{ include "weir.config" . | nindent 4 }}
