{{- /* Makes the admin token's Secret outside the revisions, so that no rollback touches it, and removes it at the end. */ -}}
{{- $installed := include "weir.installedSecret" . | fromYaml -}}
{{- if and (include "weir.seesCluster" .) (not $installed.isListed) -}}
{{- $name := include "weir.adminName" . -}}
{{- $object := dict "root" . "name" $name "component" "admin" -}}
{{- $isUsed := not .Values.adminToken.existingSecret -}}
{{- if and $isUsed $installed .Release.IsInstall (not $installed.isFromHook) -}}
  {{- fail (printf "the Secret %s exists and is not this release's: name it in adminToken.existingSecret, or delete it" $name) -}}
{{- end -}}

{{- /* A hook replaces its object, so it runs only if the token is missing, and carries over what is there. */ -}}
{{- $data := $installed.data | default dict -}}
{{- if and $isUsed (not (hasKey $data .Values.adminToken.key)) }}
{{- $hook := dict "helm.sh/hook" "pre-install,pre-upgrade" "helm.sh/hook-delete-policy" "before-hook-creation" "weir/release" .Release.Name }}
---
apiVersion: v1
kind: Secret
{{ include "weir.metadata" (merge (dict "annotations" $hook) $object) }}
type: Opaque
data: {{- set $data .Values.adminToken.key (randAlphaNum 40 | b64enc) | toYaml | nindent 2 }}
{{- end }}

{{- $isKept := or $installed.isKept (eq .Values.adminToken.existingSecret $name) (hasKey (.Values.commonAnnotations | default dict) "helm.sh/resource-policy") }}
{{- if and (or $isUsed $installed.isFromHook) (not $isKept) }}
{{- $hook := dict "helm.sh/hook" "post-delete" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
---
# Takes the place of the Secret, and is deleted.
apiVersion: v1
kind: Secret
{{ include "weir.metadata" (merge (dict "annotations" $hook) $object) }}
{{- end }}
{{- end }}
