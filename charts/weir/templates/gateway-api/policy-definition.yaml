{{- if include "weir.servesGateways" . -}}
{{- $definition := .Files.Get "files/upstream-policy.yaml" -}}
{{- $installed := lookup "apiextensions.k8s.io/v1" "CustomResourceDefinition" "" ($definition | fromYaml).metadata.name -}}
{{- /* The releases of a cluster share it, and the first looks after it. */ -}}
{{- if not (and $installed (include "weir.isAnothers" (list . $installed))) -}}
{{ $definition }}
{{- end }}
{{- end }}
