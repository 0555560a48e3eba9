{{- define "weir.teamRules" }}
- apiGroups: [gateway.networking.k8s.io]
  resources: [gateways, listenersets, httproutes, grpcroutes, referencegrants, backendtlspolicies]
  verbs: [list, watch]
- apiGroups: [gateway.networking.k8s.io]
  resources: [gateways/status, listenersets/status, httproutes/status, grpcroutes/status, backendtlspolicies/status]
  verbs: [patch]
- apiGroups: [weir.internal]
  resources: [upstreampolicies]
  verbs: [list, watch]
- apiGroups: [weir.internal]
  resources: [upstreampolicies/status]
  verbs: [patch]
- apiGroups: [""]
  resources: [services, secrets, configmaps]
  verbs: [list, watch]
- apiGroups: [discovery.k8s.io]
  resources: [endpointslices]
  verbs: [list, watch]
{{- end }}

{{- /* Takes the namespaces. */}}
{{- define "weir.clusterRules" }}
- apiGroups: [gateway.networking.k8s.io]
  resources: [gatewayclasses]
  verbs: [list, watch]
- apiGroups: [gateway.networking.k8s.io]
  resources: [gatewayclasses/status]
  verbs: [patch]
- apiGroups: [""]
  resources: [namespaces]
  verbs: [list, watch]
{{- if . }}
  resourceNames: {{ toJson . }}
{{- else }}
{{- include "weir.teamRules" . }}
{{- end }}
{{- end }}

{{- /* Takes the name of the ConfigMap and the Lease. */}}
{{- define "weir.ownRules" }}
- apiGroups: [""]
  resources: [services]
  verbs: [list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [configmaps]
  resourceNames: [{{ quote . }}]
  verbs: [list, watch]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ quote . }}]
  verbs: [list, watch, create, update]
{{- end }}

{{- if include "weir.servesGateways" . }}
{{- $own := include "weir.gatewaysName" . }}
{{- /* Outside its namespace, a release's name alone is not unique. */}}
{{- $shared := printf "%s:%s" .Release.Namespace $own }}
{{- $teams := .Values.gatewayApi.namespaces | default list | uniq }}
{{- include "weir.grant" (dict "root" . "kind" "ClusterRole" "name" $shared "rules" (include "weir.clusterRules" $teams)) }}
{{- include "weir.grant" (dict "root" . "kind" "Role" "name" $own "namespace" .Release.Namespace "rules" (include "weir.ownRules" $own)) }}
{{- range $teams }}
{{- include "weir.grant" (dict "root" $ "kind" "Role" "name" $shared "namespace" . "rules" (include "weir.teamRules" .)) }}
{{- end }}
{{- end }}
