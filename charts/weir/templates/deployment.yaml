{{- $listeners := include "weir.listeners" . | fromYaml -}}
{{- $selector := include "weir.podSelector" . | fromYaml -}}
{{- $checksum := dict "checksum/restart" (include "weir.restartChecksum" .) -}}
{{- $isAutoscaled := or .Values.autoscaling.hpa.enabled .Values.autoscaling.keda.enabled -}}
{{- $kept := and $isAutoscaled (include "weir.countToKeep" .) -}}
apiVersion: apps/v1
kind: Deployment
{{ include "weir.metadata" (dict "root" . "annotations" (empty $kept | ternary dict (dict "weir/keeps-count" "true"))) }}
spec:
  {{- if or $kept (not $isAutoscaled) }}
  replicas: {{ $kept | default .Values.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  selector:
    matchLabels: {{- toYaml $selector | nindent 6 }}
  template:
    metadata:
      labels: {{- include "weir.textMap" (list .Values.commonLabels .Values.podLabels $selector) | nindent 8 }}
      annotations: {{- include "weir.textMap" (list .Values.podAnnotations $checksum) | nindent 8 }}
    spec:
      serviceAccountName: {{ include "weir.serviceAccountName" . | quote }}
      automountServiceAccountToken: {{ or .Values.fleetTuning.enabled (not (empty (include "weir.servesGateways" .))) }}
      terminationGracePeriodSeconds: {{ include "weir.gracePeriod" . }}
      containers:
        - name: weir
          args: [start, --config, {{ include "weir.configFile" . }}]
          ports:
            {{- range $listeners.connectors }}
            - name: {{ quote .portName }}
              containerPort: {{ .port }}
            {{- end }}
            - name: admin
              containerPort: {{ $listeners.admin.port }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet:
              path: {{ $path }}
              port: {{ $listeners.admin.port }}
            {{- with get ($.Values.probes | default dict) $probe }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          env:
            {{- /* Not in the ConfigMap, where an earlier release would refuse the key: in an upgrade, its pods read that too. */}}
            - name: WEIR_FLEET_PEERS
              value: {{ printf "%s:%v" (include "weir.peersName" .) $listeners.admin.port | quote }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- include "weir.containerSettings" . | nindent 10 }}
      {{- include "weir.podSettings" . | nindent 6 }}
      {{- include "weir.volumes" . | nindent 6 }}
      {{- with .Values.topologySpreadConstraints }}
      topologySpreadConstraints:
        {{- range . }}
        - {{ set (deepCopy .) "labelSelector" (.labelSelector | default (dict "matchLabels" $selector)) | toYaml | nindent 10 | trim }}
        {{- end }}
      {{- end }}
      {{- with .Values.affinity }}
      affinity: {{- toYaml . | nindent 8 }}
      {{- end }}
