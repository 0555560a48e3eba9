{{- $listeners := include "weir.listeners" . | fromYaml -}}
{{- $hook := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" -}}
{{- /* An older Helm would delete the pod before `helm test --logs` reads it. */ -}}
{{- if semverCompare ">=4.1.0-0" .Capabilities.HelmVersion.Version -}}
  {{- $_ := set $hook "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded,hook-failed" -}}
  {{- $_ := set $hook "helm.sh/hook-output-log-policy" "hook-failed" -}}
{{- end -}}
apiVersion: v1
kind: Pod
{{ include "weir.metadata" (dict "root" . "name" (printf "%s-test" (include "weir.name" .)) "component" "test" "annotations" $hook) }}
spec:
  restartPolicy: Never
  activeDeadlineSeconds: 120
  automountServiceAccountToken: false
  containers:
    - name: test
      command: [sh, -ec]
      args:
        - |
          weir check {{ include "weir.configFile" . }}
          weir status --admin {{ include "weir.adminName" . }}:{{ $listeners.admin.port }} --token-file {{ include "weir.tokenFile" . }}
          {{- range $listeners.connectors }}
          {{- if eq .scheme "https" }}
          # Only the handshake: the certificate is seldom for the Service's name, and a request may need a client's.
          node -e '
            const [, host, port] = process.argv;
            require("node:tls").connect({ host, port, rejectUnauthorized: false }, function () {
              console.log(host, port, this.getProtocol());
              process.exit(0);
            })' {{ include "weir.name" $ }} {{ .servicePort }}
          {{- else }}
          node -e '
            fetch(process.argv[1], { redirect: "manual", signal: AbortSignal.timeout(10000) }).then(({ url, status }) => {
              console.log(url, status);
              process.exit([502, 503, 504].includes(status) ? 1 : 0);
            })' http://{{ include "weir.name" $ }}:{{ .servicePort }}/
          {{- end }}
          {{- end }}
      {{- with .Values.extraEnv }}
      env: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- include "weir.containerSettings" . | nindent 6 }}
  {{- include "weir.podSettings" . | nindent 2 }}
  {{- include "weir.volumes" . | nindent 2 }}
