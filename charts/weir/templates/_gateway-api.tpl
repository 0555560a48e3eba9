{{/* What the objects for Gateway API have in common. */}}

{{- define "weir.servesGateways" -}}
{{- if (.Values.gatewayApi).enabled -}}true{{- end -}}
{{- end -}}

{{/* With the defaults, which `helm upgrade --reuse-values` from an earlier chart lacks. */}}
{{- define "weir.gatewayValues" -}}
{{- $defaults := dict "className" "weir" "controllerName" "weir.internal/gateway-controller" "serviceType" "LoadBalancer" -}}
{{- merge (deepCopy (.Values.gatewayApi | default dict)) $defaults | toYaml -}}
{{- end -}}

{{/* Of the ConfigMap that owns the Gateways' Services, and of the Lease. */}}
{{- define "weir.gatewaysName" -}}
{{ include "weir.name" . }}-gateways
{{- end -}}

{{/* `helm template` sees no cluster, and takes the definitions to be there. */}}
{{- define "weir.makesGatewayClass" -}}
{{- if or (.Capabilities.APIVersions.Has "gateway.networking.k8s.io/v1/GatewayClass") (not (include "weir.seesCluster" .)) -}}true{{- end -}}
{{- end -}}

{{/* Takes (list $ OBJECT), where the object is one that `lookup` found. */}}
{{- define "weir.isAnothers" -}}
{{- $release := (first .).Release -}}
{{- $annotations := (last .).metadata.annotations | default dict -}}
{{- if or (ne (get $annotations "meta.helm.sh/release-name") $release.Name) (ne (get $annotations "meta.helm.sh/release-namespace") $release.Namespace) -}}true{{- end -}}
{{- end -}}

{{/* A role with its binding. Takes a dict of root, kind, name, rules and, for a Role, namespace. */}}
{{- define "weir.grant" -}}
{{- $metadata := (include "weir.metadata" . | fromYaml).metadata -}}
{{- $metadata = merge (pick . "namespace") (omit $metadata "namespace") }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}
metadata: {{- toYaml $metadata | nindent 2 }}
rules: {{- .rules | trim | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ .kind }}Binding
metadata: {{- toYaml $metadata | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ .kind }}
  name: {{ quote .name }}
subjects:
  - kind: ServiceAccount
    name: {{ include "weir.serviceAccountName" .root | quote }}
    namespace: {{ quote .root.Release.Namespace }}
{{- end -}}

{{- define "weir.checkGatewayApi" -}}
{{- range $key, $_ := pick ((.Values.config).gatewayApi | default dict) "enabled" "controllerName" "serviceType" "namespaces" "configMap" "podSelector" -}}
  {{- fail (printf "the chart sets config.gatewayApi.%s: use the gatewayApi values" $key) -}}
{{- end -}}
{{- if and (include "weir.servesGateways" .) (.Capabilities.APIVersions.Has "gateway.networking.k8s.io/v1/GatewayClass") -}}
  {{- $controller := (include "weir.gatewayValues" . | fromYaml).controllerName -}}
  {{- range (lookup "gateway.networking.k8s.io/v1" "GatewayClass" "" "").items -}}
    {{- $release := get (.metadata.annotations | default dict) "meta.helm.sh/release-name" -}}
    {{- if and (eq .spec.controllerName $controller) $release (include "weir.isAnothers" (list $ .)) -}}
      {{- fail (printf "the GatewayClass %s of the release %s names the controller %s: give this release another gatewayApi.controllerName" .metadata.name $release $controller) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- end -}}
