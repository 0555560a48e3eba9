{{/* What the cluster holds already. Each gives nothing under `helm template`, which sees no cluster. */}}

{{/* A list has fields even when it has no items. */}}
{{- define "weir.seesCluster" -}}
{{- if lookup "v1" "Service" .Release.Namespace "" -}}true{{- end -}}
{{- end -}}

{{/* The present number of pods, if to leave `replicas` out of the manifest would reset it to 1. */}}
{{- define "weir.countToKeep" -}}
{{- with lookup "apps/v1" "Deployment" .Release.Namespace (include "weir.name" .) -}}
  {{- $applied := dict -}}
  {{- $wasAutoscaled := false -}}
  {{- range .metadata.managedFields -}}
    {{- $owned := dig "fieldsV1" "f:spec" dict . -}}
    {{- if eq (get . "subresource") "scale" -}}
      {{- $wasAutoscaled = or $wasAutoscaled (ne .manager "kubectl") -}}
    {{- else if and (eq .operation "Apply") (hasKey $owned "f:selector") -}}
      {{- $applied = $owned -}}
    {{- end -}}
  {{- end -}}
  {{- /* Server-side apply removes a field that Helm still owns. Client-side apply removes any that the last manifest had. */ -}}
  {{- $wasInManifest := or (not $wasAutoscaled) (hasKey (.metadata.annotations | default dict) "weir/keeps-count") -}}
  {{- if and .spec.replicas (empty $applied | ternary $wasInManifest (hasKey $applied "f:replicas")) -}}
    {{- .spec.replicas -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{/*
The chart's own Secret, as YAML:
  data        its data
  isListed    it is in the release's manifest, where an earlier chart put it
  isFromHook  a hook of this release made it
  isKept      the user wants it to outlast the release
*/}}
{{- define "weir.installedSecret" -}}
{{- with lookup "v1" "Secret" .Release.Namespace (include "weir.adminName" .) -}}
{{- $annotations := .metadata.annotations | default dict -}}
data: {{ .data | default dict | toJson }}
isListed: {{ eq (get $annotations "meta.helm.sh/release-name") $.Release.Name }}
isFromHook: {{ eq (get $annotations "weir/release") $.Release.Name }}
isKept: {{ eq (get $annotations "helm.sh/resource-policy") "keep" }}
{{- end -}}
{{- end -}}
