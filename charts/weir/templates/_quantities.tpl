{{/* Reads numbers and durations the way Weir does. */}}

{{/*
Takes (list $ VALUE DEFAULT). Gives the value as text, with ${NAME} and ${NAME:default} filled in from extraEnv.
A reference stays as it is if only the cluster knows its value.
*/}}
{{- define "weir.text" -}}
{{- $values := (index . 0).Values -}}
{{- $value := kindIs "invalid" (index . 1) | ternary (index . 2) (index . 1) -}}
{{- $text := kindIs "string" $value | ternary $value (toJson $value) -}}
{{- range $reference := regexFindAll `\$\{[A-Za-z_]\w*(:[^{}]*)?\}` $text -1 -}}
  {{- $parts := $reference | trimPrefix "${" | trimSuffix "}" | splitn ":" 2 -}}
  {{- $fallback := index $parts "_1" -}}
  {{- $filled := $fallback -}}
  {{- $isKnown := and (contains ":" $reference) (not $values.extraEnvFrom) -}}
  {{- range $values.extraEnv -}}
    {{- if eq .name $parts._0 -}}
      {{- $filled = .value | default $fallback -}}
      {{- $isKnown = not (or .valueFrom (contains "$(" $filled)) -}}
    {{- end -}}
  {{- end -}}
  {{- if $isKnown -}}
    {{- $text = replace $reference $filled $text -}}
  {{- end -}}
{{- end -}}
{{- regexReplaceAll `[\s\pZ]` $text " " | trim -}}
{{- end -}}

{{/* Reads 8192, 8,192 or 8_192, and gives nothing for other text. */}}
{{- define "weir.wholeNumber" -}}
{{- if regexMatch `^[+-]?(\d+|[1-9]\d{0,2}([,_ ]\d{3})+)(\.00?)?$` . -}}
  {{- regexReplaceAll "[,_ ]" . "" | float64 | int64 -}}
{{- end -}}
{{- end -}}

{{/* Takes (list $ KEY VALUE DEFAULT). */}}
{{- define "weir.port" -}}
{{- $text := include "weir.text" (list (index . 0) (index . 2) (index . 3)) -}}
{{- $port := include "weir.wholeNumber" $text | int -}}
{{- if or (lt $port 1) (gt $port 65535) -}}
  {{- fail (printf "%s must be a fixed port from 1 to 65535; got %q" (index . 1) $text) -}}
{{- end -}}
{{- $port -}}
{{- end -}}

{{/* Takes (list KEY TEXT). The text is a bare number of milliseconds, or a sum of terms such as 1.5 s or 1m30s. */}}
{{- define "weir.milliseconds" -}}
{{- $text := lower (last .) -}}
{{- $units := dict
  "ms|msecs?|millis|milliseconds?" 1
  "s|secs?|seconds?" 1000
  "m|mins?|minutes?" 60000
  "h|hrs?|hours?" 3600000
  "d|days?" 86400000 -}}
{{- $total := include "weir.wholeNumber" $text -}}
{{- if not $total -}}
  {{- $total = 0 -}}
  {{- $understood := "" -}}
  {{- range $term := regexFindAll `(\d+(\.\d+)?|\.\d+) *[a-z]+ *` $text -1 -}}
    {{- range $spellings, $factor := $units -}}
      {{- if regexMatch (printf "^(%s)$" $spellings) (regexFind "[a-z]+" $term) -}}
        {{- $total = addf $total (mulf (regexFind `[\d.]+` $term) $factor) -}}
        {{- $understood = print $understood $term -}}
      {{- end -}}
    {{- end -}}
  {{- end -}}
  {{- if or (not $text) (ne $understood $text) -}}
    {{- fail (printf "%s: expected a duration such as 500ms, 20s or 5m; got %q" (first .) (last .)) -}}
  {{- end -}}
{{- end -}}
{{- $total = round $total 0 | int64 -}}
{{- if gt $total 2147483647 -}}
  {{- fail (printf "%s: expected at most 2147483647ms; got %q" (first .) (last .)) -}}
{{- end -}}
{{- $total -}}
{{- end -}}
