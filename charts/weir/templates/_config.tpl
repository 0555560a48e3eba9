{{/* Weir's configuration, and what the other objects need to know of it. */}}

{{- define "weir.configFile" -}}/etc/weir/weir.yaml{{- end -}}
{{- define "weir.tokenFile" -}}/etc/weir-admin/token{{- end -}}
{{- define "weir.tlsFolder" -}}/etc/weir-tls{{- end -}}

{{/* The `config` value with the chart's additions, as YAML. */}}
{{- define "weir.config" -}}
{{- $config := deepCopy (.Values.config | default dict) -}}
{{- $upstreams := $config.upstreams | default dict -}}
{{- $routes := $config.routes | default dict -}}

{{/* Null is how a later values file removes an entry. */}}
{{- range $entries := list $upstreams $routes -}}
  {{- range $name, $entry := $entries -}}
    {{- if kindIs "invalid" $entry -}}
      {{- $_ := unset $entries $name -}}
    {{- end -}}
  {{- end -}}
{{- end -}}

{{- with .Values.upstream -}}
  {{- if not (regexMatch `^(https?://)?(\[[0-9a-fA-F:.]+\]|[^\s/?#@:]+)(:[1-9]\d{0,4})?/?$` .) -}}
    {{- fail "upstream must look like http://app:3000 or https://app, with no path, user name or password" -}}
  {{- end -}}
  {{- $app := $upstreams.app | default dict -}}
  {{- if $app.targets -}}
    {{- fail "set either upstream or config.upstreams.app.targets, not both" -}}
  {{- end -}}
  {{- $_ := set $upstreams "app" (set $app "targets" (list .)) -}}
  {{- $isSettled := hasKey $routes "app" -}}
  {{- range $routes -}}
    {{- $takesAll := and (not .host) (not .methods) (eq (.path | default "/") "/") -}}
    {{- $isSettled = or $isSettled $takesAll (eq (toString .upstream) "app") -}}
  {{- end -}}
  {{- if not $isSettled -}}
    {{- $_ := set $routes "app" (dict "upstream" "app") -}}
  {{- end -}}
{{- end -}}

{{/* A cluster IP picks a pod once for each connection, so a service's new pods get only new connections. */}}
{{- range $upstreams -}}
  {{- if kindIs "invalid" .maxConnectionAge -}}
    {{- $_ := set . "maxConnectionAge" "5s" -}}
  {{- end -}}
{{- end -}}

{{/* "::" takes both address families, whichever the cluster has. */}}
{{- $defaults := dict "host" "::" -}}
{{/* The pods that an autoscaler adds to Weir get only new connections too. */}}
{{- if or .Values.autoscaling.hpa.enabled .Values.autoscaling.keda.enabled -}}
  {{- $_ := set $defaults "maxConnectionAge" "15s" -}}
{{- end -}}
{{- $connectors := dict -}}
{{- range $name, $given := $config.connectors | default (dict "http" dict) -}}
  {{- $_ := set $connectors $name (merge ($given | default dict) $defaults) -}}
{{- end -}}
{{- $_ := set $config "connectors" $connectors -}}

{{- /* With Gateway API, a lone upstream may be there for a valve. */ -}}
{{- if and (not $routes) (eq (len $upstreams) 1) (not (include "weir.servesGateways" .)) -}}
  {{- $only := first (keys $upstreams) -}}
  {{- $_ := set $routes $only (dict "upstream" $only) -}}
{{- end -}}

{{- $admin := merge ($config.admin | default dict) (dict "host" "::") -}}
{{- $_ := set $admin "tokenFile" (include "weir.tokenFile" .) -}}
{{- if .Values.fleetTuning.enabled -}}
  {{- $_ := set $admin "configMap" (include "weir.overridesName" .) -}}
{{- end -}}

{{- if include "weir.servesGateways" . -}}
  {{- $own := omit (include "weir.gatewayValues" . | fromYaml) "className" -}}
  {{- $_ := set (set $own "configMap" (include "weir.gatewaysName" .)) "podSelector" (include "weir.podSelector" . | fromYaml) -}}
  {{- $given := $config.gatewayApi | default dict -}}
  {{- $_ := set $own "connector" (merge ($given.connector | default dict) $defaults) -}}
  {{- $_ := set $config "gatewayApi" (merge $own $given) -}}
{{- else -}}
  {{- $_ := unset $config "gatewayApi" -}}
{{- end -}}

{{- toYaml (set (set (set $config "admin" $admin) "upstreams" $upstreams) "routes" $routes) -}}
{{- end -}}

{{/*
The connectors and the admin server, as `connectors: {NAME: LISTENER}` and `admin: LISTENER`.
A listener has host, port and portName; a connector also has scheme, servicePort and perhaps appProtocol.
*/}}
{{- define "weir.listeners" -}}
{{- $config := include "weir.config" . | fromYaml -}}
connectors:
  {{- range $name, $given := $config.connectors }}
  {{- $port := include "weir.port" (list $ (printf "config.connectors.%s.port" $name) $given.port 8080) }}
  {{ quote $name }}:
    host: {{ quote $given.host }}
    port: {{ $port }}
    portName: {{ include "weir.portName" $name | quote }}
    scheme: {{ empty $given.tls | ternary "http" "https" }}
    servicePort: {{ get ($.Values.service.ports | default dict) $name | default $port | int }}
    {{- if $given.tls }}
    appProtocol: https
    {{- else if has (include "weir.text" (list $ $given.h2c false) | lower) (list "true" "yes" "y" "on" "1" "enabled") }}
    appProtocol: kubernetes.io/h2c
    {{- end }}
  {{- end }}
admin:
  host: {{ quote $config.admin.host }}
  port: {{ include "weir.port" (list $ "config.admin.port" $config.admin.port 9901) }}
  portName: admin
{{- end -}}

{{/* A port's name has stricter rules than a connector's (RFC 6335, section 5.1). One that breaks them is hashed. */}}
{{- define "weir.portName" -}}
{{- $fits := and (regexMatch "^[a-z0-9]+(-[a-z0-9]+)*$" .) (regexMatch "[a-z]" .) (le (len .) 15) (ne . "admin") -}}
{{- $fits | ternary . (printf "port-%s" (sha256sum . | trunc 8)) -}}
{{- end -}}

{{/* Changes with the keys that Weir cannot reload, and with the connectors' addresses, which the pods declare. */}}
{{- define "weir.restartChecksum" -}}
{{- $config := include "weir.config" . | fromYaml -}}
{{- $addresses := dict -}}
{{- range $name, $listener := (include "weir.listeners" . | fromYaml).connectors -}}
  {{- $_ := set $addresses $name (pick $listener "host" "port") -}}
{{- end -}}
{{- $fixed := list ($config.pollers | default "auto" | toString) $config.admin $addresses -}}
{{- concat $fixed (list $config.gatewayApi | compact) | toJson | sha256sum -}}
{{- end -}}

{{/* The whole shutdown in seconds, and five more to flush logs and spans. */}}
{{- define "weir.gracePeriod" -}}
{{- $given := .Values.terminationGracePeriodSeconds | int64 -}}
{{- $shutdown := (.Values.config | default dict).shutdown | default dict -}}
{{- $total := 0 -}}
{{- range $key, $default := dict "delay" 0 "idleGrace" 1000 "timeout" 30000 -}}
  {{- $path := printf "config.shutdown.%s" $key -}}
  {{- $text := include "weir.text" (list $ (index $shutdown $key) $default) -}}
  {{- if contains "${" $text -}}
    {{- if not $given -}}
      {{- fail (printf "%s comes from a variable that the chart cannot read: set terminationGracePeriodSeconds" $path) -}}
    {{- end -}}
  {{- else -}}
    {{- $amount := include "weir.milliseconds" (list $path $text) | int64 -}}
    {{- if ge $amount 0 -}}
      {{- $total = add $total $amount -}}
    {{- else if or (ne $key "timeout") (ne $amount -1) -}}
      {{- fail (printf "%s cannot be %d" $path $amount) -}}
    {{- else if not $given -}}
      {{- fail "config.shutdown.timeout has no limit: set terminationGracePeriodSeconds" -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- $needed := div (add $total 999) 1000 -}}
{{- if and $given (le $given $needed) -}}
  {{- fail (printf "terminationGracePeriodSeconds must exceed the %d s that config.shutdown may take" $needed) -}}
{{- end -}}
{{- $given | default (add $needed 5) -}}
{{- end -}}
