{{- if .Values.autoscaling.hpa.enabled -}}
{{- include "weir.checkAutoscaling" . -}}
{{- $scaling := .Values.autoscaling -}}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "weir.metadata" (dict "root" .) }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "weir.name" . | quote }}
  minReplicas: {{ $scaling.minReplicas }}
  maxReplicas: {{ $scaling.maxReplicas }}
  metrics:
    # Served by prometheus-adapter, with the rule in examples/autoscaling/prometheus-adapter.yaml.
    - type: Pods
      pods:
        metric:
          name: weir_executor_demand_ratio
        target:
          type: AverageValue
          averageValue: {{ round (mulf $scaling.targetDemand 1000) 0 | int }}m
    {{- with $scaling.targetCPU }}
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: {{ . }}
    {{- end }}
  {{- with $scaling.behavior }}
  behavior: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
