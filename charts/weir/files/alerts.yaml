# Copied from grafana/alerts.yaml by `npm run generate`.
# Prometheus alert rules for Weir. A fleet is one `job` in one `namespace`.
# Every selector holds job!="": replace that to narrow the rules to one fleet.
groups:
  - name: weir
    rules:
      # Only jobs that have served Weir's metrics count, whatever they are called.
      - alert: WeirDown
        expr: |-
          up{job!=""} == 0
          and on (namespace, job) last_over_time(weir_build_info{job!=""}[6h])
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A Weir pod cannot be scraped.
          description: >-
            {{ $labels.namespace }}/{{ $labels.pod }} does not answer on its admin port.
          runbook: docs/runbook.md#weirdown

      - alert: WeirSaturated
        expr: |-
          sum by (namespace, job) (rate(weir_executor_demand_seconds_total{job!=""}[5m]))
          / sum by (namespace, job) (weir_executor_threads_max{job!=""}) > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Weir is running out of slots.
          description: >-
            Demand in {{ $labels.namespace }}/{{ $labels.job }} is {{ $value | humanizePercentage }} of maxThreads.
          runbook: docs/runbook.md#weirsaturated

      - alert: WeirQueueWaitHigh
        expr: |-
          histogram_quantile(0.99,
            sum by (namespace, job, le) (rate(weir_executor_queue_wait_seconds_bucket{job!=""}[5m]))
          ) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Requests wait long for a slot.
          description: >-
            One request in a hundred waits over a second in {{ $labels.namespace }}/{{ $labels.job }}.
          runbook: docs/runbook.md#weirqueuewaithigh

      - alert: WeirRejectingRequests
        expr: |-
          sum by (namespace, job, reason) (
            rate(weir_executor_rejected_requests_total{job!="", reason!="shutdown"}[5m])
          ) > 0.1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Weir refuses requests for want of a slot.
          description: >-
            {{ $labels.namespace }}/{{ $labels.job }} refuses {{ $value | humanize }} requests a second for {{ $labels.reason }}.
          runbook: docs/runbook.md#weirrejectingrequests

      - alert: WeirRejectingConnections
        expr: |-
          sum by (namespace, job, connector) (
            rate(weir_connector_rejected_connections_total{job!="", reason!="shutdown"}[5m])
          ) > 0.1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Weir turns connections away.
          description: >-
            Connector {{ $labels.connector }} of {{ $labels.namespace }}/{{ $labels.job }} turns away {{ $value | humanize }} connections a second.
          runbook: docs/runbook.md#weirrejectingconnections

      - alert: WeirUpstreamFull
        expr: |-
          sum by (namespace, job, upstream) (
            rate(weir_upstream_rejected_requests_total{job!="", reason!="shutdown"}[5m])
          ) > 0.1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Weir refuses requests at an upstream's limit.
          description: >-
            {{ $labels.namespace }}/{{ $labels.job }} refuses {{ $value | humanize }} requests a second for upstream {{ $labels.upstream }}. Scale that service, not Weir.
          runbook: docs/runbook.md#weirupstreamfull

      # The first half needs a shared limit in use. The second sees the same fault on an idle pod.
      - alert: WeirReplicaCutOff
        expr: |-
          min by (namespace, job, pod) (weir_upstream_in_touch{job!=""}) == 0
          or
          min by (namespace, job, pod) (weir_fleet_peers_reachable{job!=""} / (weir_fleet_peers{job!=""} > 0)) <= 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: A Weir pod is cut off from its peers.
          description: >-
            {{ $labels.namespace }}/{{ $labels.pod }} reaches no majority of its fleet, so it limits upstreams by itself.
          runbook: docs/runbook.md#weirreplicacutoff

      - alert: WeirTargetsUnhealthy
        expr: |-
          min by (namespace, job, upstream) (
            weir_upstream_healthy_targets{job!=""} / weir_upstream_targets{job!=""}
          ) <= 0.5
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Half of an upstream's targets are out of rotation.
          description: >-
            {{ $value | humanizePercentage }} of the targets of upstream {{ $labels.upstream }} are healthy for {{ $labels.namespace }}/{{ $labels.job }}.
          runbook: docs/runbook.md#weirtargetsunhealthy

      # A route that is hardly used is left out: one failure would be a large share.
      # gRPC calls are judged apart, since Weir's refusal of one is in both counters.
      - alert: WeirServerErrors
        expr: |-
          sum by (namespace, job, route) (rate(weir_http_requests_total{job!="", code=~"5.."}[5m]))
          / (sum by (namespace, job, route) (rate(weir_http_requests_total{job!=""}[5m])) > 0.1) > 0.05
          or
          sum by (namespace, job, route) (
            rate(weir_grpc_calls_total{job!="", status=~"UNKNOWN|DEADLINE_EXCEEDED|INTERNAL|UNAVAILABLE|DATA_LOSS"}[5m])
          )
          / (sum by (namespace, job, route) (rate(weir_grpc_calls_total{job!=""}[5m])) > 0.1) > 0.05
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A route answers with server errors.
          description: >-
            {{ $value | humanizePercentage }} of responses on route {{ $labels.route }} of {{ $labels.namespace }}/{{ $labels.job }} are server errors.
          runbook: docs/runbook.md#weirservererrors

      - alert: WeirPollerBusy
        expr: |-
          max by (namespace, job, pod) (avg_over_time(weir_poller_utilization{job!=""}[5m])) > 0.9
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Weir is short of CPU.
          description: >-
            A poller of {{ $labels.namespace }}/{{ $labels.pod }} is busy {{ $value | humanizePercentage }} of the time.
          runbook: docs/runbook.md#weirpollerbusy

      - alert: WeirConnectorPaused
        expr: |-
          max by (namespace, job, pod, connector) (weir_connector_paused{job!=""}) == 1
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A connector has been left paused.
          description: >-
            Connector {{ $labels.connector }} of {{ $labels.namespace }}/{{ $labels.pod }} serves no new connections.
          runbook: docs/runbook.md#weirconnectorpaused

      - alert: WeirReloadFailed
        expr: |-
          min by (namespace, job, pod) (weir_config_last_reload_successful{job!=""}) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Weir has refused its configuration file.
          description: >-
            {{ $labels.namespace }}/{{ $labels.pod }} runs on an earlier configuration, and may not start again.
          runbook: docs/runbook.md#weirreloadfailed

      - alert: WeirGatewayApiBehind
        expr: |-
          min by (namespace, job, pod) (weir_gateway_api_in_sync{job!=""}) == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Weir does not follow the cluster's Gateway API objects.
          description: >-
            {{ $labels.namespace }}/{{ $labels.pod }} may serve outdated routes and endpoints.
          runbook: docs/runbook.md#weirgatewayapibehind

      - alert: WeirDroppingLogs
        expr: |-
          sum by (namespace, job, pod) (rate(weir_log_dropped_lines_total{job!=""}[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Weir drops log lines.
          description: >-
            {{ $labels.namespace }}/{{ $labels.pod }} drops {{ $value | humanize }} log lines a second.
          runbook: docs/runbook.md#weirdroppinglogs

      - alert: WeirCertificateExpiring
        expr: |-
          min by (namespace, job, file) (weir_tls_certificate_expiry_timestamp_seconds{job!=""}) - time() < 7 * 86400
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: A certificate has less than a week left.
          description: >-
            {{ $labels.namespace }}/{{ $labels.job }} uses a certificate from {{ $labels.file }} that needs renewing.
          runbook: docs/runbook.md#weircertificateexpiring

      - alert: WeirCertificateRefused
        expr: |-
          min by (namespace, job, file) (weir_tls_certificate_last_reload_successful{job!=""}) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Weir has refused a renewed certificate.
          description: >-
            {{ $labels.namespace }}/{{ $labels.job }} cannot use {{ $labels.file }}, and may not start again.
          runbook: docs/runbook.md#weircertificaterefused
