{{/* Names, labels and metadata. */}}

{{/* Short enough for the longest suffix, "-overrides". */}}
{{- define "weir.name" -}}
{{- $fromRelease := contains "weir" .Release.Name | ternary .Release.Name (printf "%s-weir" .Release.Name) -}}
{{- .Values.fullnameOverride | default $fromRelease | replace "." "-" | trunc 53 | trimAll "-" -}}
{{- end -}}

{{- define "weir.adminName" -}}
{{ include "weir.name" . }}-admin
{{- end -}}

{{- define "weir.peersName" -}}
{{ include "weir.name" . }}-peers
{{- end -}}

{{- define "weir.overridesName" -}}
{{ include "weir.name" . }}-overrides
{{- end -}}

{{- define "weir.secretName" -}}
{{ .Values.adminToken.existingSecret | default (include "weir.adminName" .) }}
{{- end -}}

{{- define "weir.serviceAccountName" -}}
{{ .Values.serviceAccount.existing | default (include "weir.name" .) }}
{{- end -}}

{{- define "weir.image" -}}
{{- $repository := required "image.repository is required: build the image, push or load it, and name it here" .Values.image.repository -}}
{{- $tag := .Values.image.tag | default .Chart.AppVersion -}}
{{- $repository }}:{{ kindIs "string" $tag | ternary $tag (int64 $tag) -}}
{{- end -}}

{{/* Takes (list $ COMPONENT). */}}
{{- define "weir.selector" -}}
app.kubernetes.io/name: weir
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "weir.podSelector" -}}
{{ include "weir.selector" (list . "gateway") }}
{{- end -}}

{{/* Merges a list of maps, the last winning. Kubernetes takes only text, and `--set a=1` gives a number. */}}
{{- define "weir.textMap" -}}
{{- $merged := dict -}}
{{- range . -}}
  {{- range $key, $value := . -}}
    {{- $_ := set $merged $key (kindIs "string" $value | ternary $value (toJson $value)) -}}
  {{- end -}}
{{- end -}}
{{- toYaml $merged -}}
{{- end -}}

{{/* Takes a dict of root and, optionally, name, component, labels and annotations. */}}
{{- define "weir.metadata" -}}
{{- $root := .root -}}
{{- $own := include "weir.selector" (list $root (.component | default "gateway")) | fromYaml -}}
{{- $release := dict
  "app.kubernetes.io/version" $root.Chart.AppVersion
  "app.kubernetes.io/managed-by" $root.Release.Service
  "helm.sh/chart" (printf "%s-%s" $root.Chart.Name $root.Chart.Version | replace "+" "_") -}}
metadata:
  name: {{ .name | default (include "weir.name" $root) | quote }}
  namespace: {{ $root.Release.Namespace | quote }}
  labels: {{- include "weir.textMap" (list $root.Values.commonLabels .labels $release $own) | nindent 4 }}
  {{- if or $root.Values.commonAnnotations .annotations }}
  annotations: {{- include "weir.textMap" (list $root.Values.commonAnnotations .annotations) | nindent 4 }}
  {{- end }}
{{- end -}}
