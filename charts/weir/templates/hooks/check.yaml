{{- /* Starts Weir on the new configuration before Helm changes anything. */ -}}
{{- $check := .Values.configCheck | default dict -}}
{{- if and (dig "enabled" true $check) (not (include "weir.needsOwnRelease" .)) -}}
{{- $config := include "weir.config" . | fromYaml -}}
{{- /* It must not join the fleet, and the token may not exist yet. */ -}}
{{- $_ := set $config "admin" (omit $config.admin "configMap" "stateFile" "tokenFile") -}}
{{- if hasKey $config "fleet" -}}
  {{- $_ := set $config "fleet" (set ($config.fleet | default dict) "peers" list) -}}
{{- end -}}
{{- with $config.gatewayApi -}}
  {{- $_ := set . "enabled" false -}}
{{- end -}}
{{- $object := dict "root" . "name" (printf "%s-check" (include "weir.name" .)) "component" "check" -}}
{{- $hook := dict
  "helm.sh/hook" "pre-install,pre-upgrade,pre-rollback"
  "helm.sh/hook-weight" "-2"
  "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" -}}
apiVersion: v1
kind: ConfigMap
{{ include "weir.metadata" (merge (dict "annotations" $hook) $object) }}
data:
  {{ include "weir.configFile" . | base }}: |{{ toYaml $config | nindent 4 }}
---
{{- $hook = merge (dict "helm.sh/hook-weight" "-1" "helm.sh/hook-output-log-policy" "hook-failed") $hook }}
{{- /* An older Helm does not print the log, so the pod stays to be read. */}}
{{- if and (semverCompare ">=3.18.0-0" .Capabilities.HelmVersion.Version) (not $check.keepFailedPod) }}
  {{- $_ := set $hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" }}
{{- end }}
{{- /* A sidecar would keep the pod from ending. */}}
{{- $noSidecar := dict "sidecar.istio.io/inject" "false" "linkerd.io/inject" "disabled" }}
{{- $labels := merge (dict) ($check.podLabels | default dict) $noSidecar }}
{{- $annotations := merge $hook ($check.podAnnotations | default dict) $noSidecar }}
apiVersion: v1
kind: Pod
{{ include "weir.metadata" (merge (dict "labels" $labels "annotations" $annotations) $object) }}
spec:
  restartPolicy: Never
  # For tools that wait without end. Helm's own timeout comes first.
  activeDeadlineSeconds: 600
  {{- $account := include "weir.serviceAccountName" . }}
  {{- if or .Values.serviceAccount.existing (lookup "v1" "ServiceAccount" .Release.Namespace $account) }}
  serviceAccountName: {{ quote $account }}
  {{- end }}
  automountServiceAccountToken: {{ .Values.fleetTuning.enabled }}
  containers:
    - name: check
      command: [node, --input-type=module, --eval]
      args:
        - |{{ .Files.Get "hooks/check.js" | trim | nindent 10 }}
        - {{ include "weir.configFile" . }}
        - {{ (include "weir.listeners" . | fromYaml).admin.port | quote }}
      terminationMessagePolicy: FallbackToLogsOnError
      {{- with .Values.extraEnv }}
      env: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- include "weir.containerSettings" . | nindent 6 }}
  {{- include "weir.podSettings" . | nindent 2 }}
  {{- with (.Values.affinity | default dict).nodeAffinity }}
  affinity:
    nodeAffinity: {{- toYaml . | nindent 6 }}
  {{- end }}
  volumes:
    - name: config
      configMap:
        name: {{ quote $object.name }}
    - name: admin-token
      emptyDir: {}
    {{- include "weir.usersVolumes" . | nindent 4 }}
{{- end }}
