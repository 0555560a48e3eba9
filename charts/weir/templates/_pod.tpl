{{/* What the gateway's pods and the test's pod have in common. */}}

{{- define "weir.podSettings" -}}
# A Service named weir would otherwise set WEIR_PORT in every container.
enableServiceLinks: false
{{- range $field, $value := dict
  "securityContext" .Values.podSecurityContext
  "imagePullSecrets" .Values.image.pullSecrets
  "nodeSelector" .Values.nodeSelector
  "tolerations" .Values.tolerations }}
{{- with $value }}
{{ $field }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
volumes:
  - name: config
    configMap:
      name: {{ include "weir.name" . | quote }}
  - name: admin-token
    secret:
      secretName: {{ include "weir.secretName" . | quote }}
      items:
        - key: {{ quote .Values.adminToken.key }}
          path: {{ include "weir.tokenFile" . | base }}
  {{- range $index, $secret := .Values.tlsSecrets | default list | uniq }}
  - name: tls-{{ $index }}
    secret:
      secretName: {{ quote $secret }}
  {{- end }}
  {{- with .Values.extraVolumes }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end -}}

{{- define "weir.containerSettings" -}}
image: {{ include "weir.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- range $field, $value := dict
  "securityContext" .Values.securityContext
  "resources" .Values.resources
  "env" .Values.extraEnv
  "envFrom" .Values.extraEnvFrom }}
{{- with $value }}
{{ $field }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
# Whole folders, since a file mounted by subPath never changes.
volumeMounts:
  - name: config
    mountPath: {{ include "weir.configFile" . | dir }}
    readOnly: true
  - name: admin-token
    mountPath: {{ include "weir.tokenFile" . | dir }}
    readOnly: true
  {{- range $index, $secret := .Values.tlsSecrets | default list | uniq }}
  - name: tls-{{ $index }}
    mountPath: {{ include "weir.tlsFolder" $ }}/{{ $secret }}
    readOnly: true
  {{- end }}
  {{- with .Values.extraVolumeMounts }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end -}}
