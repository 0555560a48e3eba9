{{- if .Values.fleetTuning.enabled -}}
# Weir writes the data. None is declared here, so applying this again leaves a tuning in place.
apiVersion: v1
kind: ConfigMap
{{ include "weir.metadata" (dict "root" . "name" (include "weir.overridesName" .)) }}
{{- end }}
