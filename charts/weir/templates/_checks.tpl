{{/* Rules that span several values, which values.schema.json cannot state. */}}

{{- define "weir.checkRoutes" -}}
{{- $config := include "weir.config" . | fromYaml -}}
{{- if not (or $config.routes $config.gatewayApi) -}}
  {{- fail "there is nothing to serve: set upstream to a URL, or give config.routes" -}}
{{- end -}}
{{- range $name, $upstream := $config.upstreams -}}
  {{- if not $upstream.targets -}}
    {{- fail (printf "config.upstreams.%s.targets is required" $name) -}}
  {{- end -}}
{{- end -}}
{{- range $name, $route := $config.routes -}}
  {{- $handlers := 0 -}}
  {{- range pick $route "upstream" "split" "respond" "redirect" "module" -}}
    {{- $handlers = add $handlers (kindIs "invalid" . | ternary 0 1) -}}
  {{- end -}}
  {{- if ne $handlers 1 -}}
    {{- fail (printf "config.routes.%s needs exactly one of upstream, split, respond, redirect and module" $name) -}}
  {{- end -}}
  {{- $upstream := include "weir.text" (list $ $route.upstream "") -}}
  {{- if and $upstream (not (contains "${" $upstream)) (not (hasKey $config.upstreams $upstream)) -}}
    {{- fail (printf "config.routes.%s.upstream: no upstream is named %q" $name $upstream) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "weir.checkAdmin" -}}
{{- $admin := (.Values.config | default dict).admin | default dict -}}
{{- if $admin.tokenFile -}}
  {{- fail "the chart sets config.admin.tokenFile: name your Secret in adminToken.existingSecret" -}}
{{- else if $admin.configMap -}}
  {{- fail "the chart sets config.admin.configMap: use fleetTuning.enabled" -}}
{{- else if and $admin.stateFile .Values.fleetTuning.enabled -}}
  {{- fail "config.admin.stateFile needs fleetTuning.enabled=false, as overrides are kept in one place" -}}
{{- end -}}
{{- range .Values.extraEnv -}}
  {{- if eq .name "WEIR_FLEET_PEERS" -}}
    {{- fail "the chart sets WEIR_FLEET_PEERS: for other peers, set config.fleet.peers" -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "weir.checkListeners" -}}
{{- $listeners := include "weir.listeners" . | fromYaml -}}
{{- $byKey := dict "config.admin" $listeners.admin -}}
{{- $servicePorts := list -}}
{{- range $name, $listener := $listeners.connectors -}}
  {{- $_ := set $byKey (printf "config.connectors.%s" $name) $listener -}}
  {{- $servicePorts = append $servicePorts $listener.servicePort -}}
{{- end -}}
{{- $owners := dict -}}
{{- range $key, $listener := $byKey -}}
  {{- if regexMatch `^(localhost|127\.[\d.]+|\[?::1\]?)$` (include "weir.text" (list $ $listener.host "")) -}}
    {{- fail (printf "%s.host is loopback, which neither probes nor Services reach: use 0.0.0.0 or ::" $key) -}}
  {{- end -}}
  {{- $port := toString $listener.port -}}
  {{- with get $owners $port -}}
    {{- fail (printf "%s.port: port %s is also used by %s" $key $port .) -}}
  {{- end -}}
  {{- $_ := set $owners $port $key -}}
{{- end -}}
{{- range $name, $_ := .Values.service.ports -}}
  {{- if not (hasKey $listeners.connectors $name) -}}
    {{- fail (printf "service.ports: no connector is named %q" $name) -}}
  {{- end -}}
{{- end -}}
{{- if ne (len $servicePorts) (len (uniq $servicePorts)) -}}
  {{- fail "service.ports gives two connectors the same port" -}}
{{- end -}}
{{- end -}}

{{- define "weir.checkTlsSecrets" -}}
{{- $folder := include "weir.tlsFolder" . -}}
{{- range regexFindAll (printf `File":"%s/[a-z0-9.-]+/` $folder) (toJson .Values.config) -1 -}}
  {{- if not (has (base .) ($.Values.tlsSecrets | default list)) -}}
    {{- fail (printf "config names a file in %s/%s: add %s to tlsSecrets" $folder (base .) (base .)) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "weir.checkAutoscaling" -}}
{{- $scaling := .Values.autoscaling -}}
{{- $executor := (.Values.config | default dict).executor | default dict -}}
{{- $resources := .Values.resources | default dict -}}
{{- if and $scaling.hpa.enabled $scaling.keda.enabled -}}
  {{- fail "enable autoscaling.hpa or autoscaling.keda, not both: KEDA makes its own HorizontalPodAutoscaler" -}}
{{- else if gt (int $scaling.minReplicas) (int $scaling.maxReplicas) -}}
  {{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" -}}
{{- else if eq (include "weir.text" (list $ $executor.maxThreads "")) "-1" -}}
  {{- fail "autoscaling divides demand by config.executor.maxThreads, which therefore needs a limit" -}}
{{- else if and $scaling.targetCPU (not (or ($resources.requests).cpu ($resources.limits).cpu)) -}}
  {{- fail "autoscaling.targetCPU is a share of resources.requests.cpu: set that, or set targetCPU to 0" -}}
{{- end -}}
{{- end -}}
