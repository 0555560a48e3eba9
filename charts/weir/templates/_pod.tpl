{{/* What the gateway's pods and those of the check and the test have in common. */}}

{{- define "weir.podSettings" -}}
# A Service named weir would otherwise set WEIR_PORT in every container.
enableServiceLinks: false
{{- range $field, $value := dict
  "securityContext" .Values.podSecurityContext
  "imagePullSecrets" .Values.image.pullSecrets
  "nodeSelector" .Values.nodeSelector
  "priorityClassName" .Values.priorityClassName
  "tolerations" .Values.tolerations }}
{{- with $value }}
{{ $field }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end -}}

{{- define "weir.volumes" -}}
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
  {{- include "weir.usersVolumes" . | nindent 2 }}
{{- end -}}

{{- define "weir.usersVolumes" -}}
{{- range $index, $secret := .Values.tlsSecrets | default list | uniq }}
- name: tls-{{ $index }}
  secret:
    secretName: {{ quote $secret }}
{{- end }}
{{- with .Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end -}}

{{- define "weir.containerSettings" -}}
image: {{ include "weir.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- range $field, $value := dict
  "securityContext" .Values.securityContext
  "resources" .Values.resources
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

{{/* Whether the pods may need an object that comes with the release, and so is missing or stale while its hooks run. */}}
{{- define "weir.needsOwnRelease" -}}
{{- $values := .Values -}}
{{- $hasReferences := or $values.tlsSecrets $values.extraVolumes $values.extraEnvFrom $values.serviceAccount.existing $values.image.pullSecrets $values.priorityClassName -}}
{{- if and (not .Chart.IsRoot) (or $hasReferences (contains `"valueFrom":` (toJson $values.extraEnv))) -}}true{{- end -}}
{{- /* Such as a certificate that cert-manager issues for the Ingress. */ -}}
{{- $requests := toJson (list $values.ingress.tls $values.service.annotations) -}}
{{- range $values.tlsSecrets -}}
  {{- if and (contains (quote .) $requests) (not (lookup "v1" "Secret" $.Release.Namespace .)) -}}true{{- end -}}
{{- end -}}
{{- end -}}
