{{- /*
A token in a revision's manifest would come back with a rollback, so hooks/token.yaml makes the Secret.
It is listed here only without a cluster, and in a release that lists it already: Helm cannot roll back to a revision
with an object that exists and is not in the current one.
*/ -}}
{{- $installed := include "weir.installedSecret" . | fromYaml -}}
{{- $name := include "weir.adminName" . -}}
{{- if and $installed.isListed (eq .Values.adminToken.existingSecret $name) (not $installed.isKept) -}}
  {{- fail (printf "Helm would delete the Secret %s. First run `kubectl -n %s annotate secret %s helm.sh/resource-policy=keep`" $name .Release.Namespace $name) -}}
{{- end -}}
{{- if and (not .Values.adminToken.existingSecret) (or $installed.isListed (not (include "weir.seesCluster" .))) -}}
apiVersion: v1
kind: Secret
{{ include "weir.metadata" (dict "root" . "name" $name "component" "admin") }}
type: Opaque
data:
  {{ quote .Values.adminToken.key }}: {{ dig "data" .Values.adminToken.key (randAlphaNum 40 | b64enc) $installed | quote }}
{{- end }}
