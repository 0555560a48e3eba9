{{- if .Values.autoscaling.keda.enabled -}}
{{- include "weir.checkAutoscaling" . -}}
{{- /* Helm would make the ScaledObject before it deletes the HorizontalPodAutoscaler. */ -}}
{{- with lookup "autoscaling/v2" "HorizontalPodAutoscaler" .Release.Namespace (include "weir.name" .) -}}
  {{- fail (printf "KEDA refuses a Deployment that has a HorizontalPodAutoscaler. Run `kubectl -n %s delete hpa %s`, which leaves the pods as they are, and upgrade again" .metadata.namespace .metadata.name) -}}
{{- end -}}
{{- $scaling := .Values.autoscaling -}}
{{- $fleet := printf "{namespace=%q, job=%q}" .Release.Namespace ($scaling.keda.job | default (include "weir.adminName" .)) -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
{{ include "weir.metadata" (dict "root" .) }}
spec:
  scaleTargetRef:
    name: {{ include "weir.name" . | quote }}
  minReplicaCount: {{ $scaling.minReplicas }}
  maxReplicaCount: {{ $scaling.maxReplicas }}
  triggers:
    - type: prometheus
      metricType: AverageValue
      metadata:
        serverAddress: {{ required "autoscaling.keda.prometheusUrl is required with KEDA" $scaling.keda.prometheusUrl | quote }}
        # A sum, since KEDA divides it by the threshold to get the replicas.
        query: >-
          sum(rate(weir_executor_demand_seconds_total{{ $fleet }}[1m])
          / weir_executor_threads_max{{ $fleet }})
        threshold: {{ quote $scaling.targetDemand }}
        # Missing metrics are an error, not a reason to scale down.
        ignoreNullValues: "false"
    {{- with $scaling.targetCPU }}
    - type: cpu
      metricType: Utilization
      metadata:
        value: {{ quote . }}
    {{- end }}
  {{- with $scaling.behavior }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior: {{- toYaml . | nindent 8 }}
  {{- end }}
{{- end }}
