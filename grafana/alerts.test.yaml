# Cases for `promtool test rules`, with one sample a minute. In each, the fleet `bad` must be quiet
# at first and fire later, and every other fleet must stay quiet.
rule_files: [alerts.yaml]
tests:
  - name: WeirDown fires, but not for a restart or for another program
    interval: 1m
    input_series:
      - series: up{namespace="shop", job="bad", pod="a"}
        values: 1 0x30
      - series: weir_build_info{namespace="shop", job="bad", pod="a"}
        values: 1 stale
      - series: up{namespace="shop", job="good", pod="b"}
        values: 1x17 0x12
      - series: weir_build_info{namespace="shop", job="good", pod="b"}
        values: 1x17 stale
      - series: up{namespace="shop", job="other", pod="c"}
        values: 0x30
    alert_rule_test:
      - { alertname: WeirDown, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, job: bad, pod: a }
            exp_annotations:
              summary: A Weir pod cannot be scraped.
              description: shop/a does not answer on its admin port.
              runbook: docs/runbook.md#weirdown

  - name: WeirSaturated fires, but not for one full pod in a fleet with room, or without a limit
    interval: 1m
    input_series:
      - series: weir_executor_demand_seconds_total{namespace="shop", job="bad", pod="a"}
        values: 0+5700x30
      - series: weir_executor_threads_max{namespace="shop", job="bad", pod="a"}
        values: 100x30
      - series: weir_executor_demand_seconds_total{namespace="shop", job="good", pod="b"}
        values: 0+6000x30
      - series: weir_executor_threads_max{namespace="shop", job="good", pod="b"}
        values: 100x30
      - series: weir_executor_demand_seconds_total{namespace="shop", job="good", pod="c"}
        values: 0+600x30
      - series: weir_executor_threads_max{namespace="shop", job="good", pod="c"}
        values: 100x30
      - series: weir_executor_demand_seconds_total{namespace="shop", job="unlimited"}
        values: 0+6000x30
      - series: weir_executor_threads_max{namespace="shop", job="unlimited"}
        values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf
    alert_rule_test:
      - { alertname: WeirSaturated, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirSaturated
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad }
            exp_annotations:
              summary: Weir is running out of slots.
              description: Demand in shop/bad is 95% of maxThreads.
              runbook: docs/runbook.md#weirsaturated

  - name: WeirQueueWaitHigh fires, but not when one request in a thousand is slow
    interval: 1m
    input_series:
      - series: weir_executor_queue_wait_seconds_bucket{namespace="shop", job="bad", pod="a", le="1"}
        values: 0+900x30
      - series: weir_executor_queue_wait_seconds_bucket{namespace="shop", job="bad", pod="a", le="5"}
        values: 0+1000x30
      - series: weir_executor_queue_wait_seconds_bucket{namespace="shop", job="bad", pod="a", le="+Inf"}
        values: 0+1000x30
      - series: weir_executor_queue_wait_seconds_bucket{namespace="shop", job="good", pod="b", le="1"}
        values: 0+999x30
      - series: weir_executor_queue_wait_seconds_bucket{namespace="shop", job="good", pod="b", le="5"}
        values: 0+1000x30
      - series: weir_executor_queue_wait_seconds_bucket{namespace="shop", job="good", pod="b", le="+Inf"}
        values: 0+1000x30
    alert_rule_test:
      - { alertname: WeirQueueWaitHigh, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirQueueWaitHigh
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad }
            exp_annotations:
              summary: Requests wait long for a slot.
              description: One request in a hundred waits over a second in shop/bad.
              runbook: docs/runbook.md#weirqueuewaithigh

  - name: WeirRejectingRequests fires, but not for a trickle or a shutdown
    interval: 1m
    input_series:
      - series: weir_executor_rejected_requests_total{namespace="shop", job="bad", pod="a", reason="queue_full"}
        values: 0+120x30
      - series: weir_executor_rejected_requests_total{namespace="shop", job="good", pod="b", reason="shutdown"}
        values: 0+120x30
      - series: weir_executor_rejected_requests_total{namespace="shop", job="good", pod="b", reason="queue_full"}
        values: 0+1x30
    alert_rule_test:
      - { alertname: WeirRejectingRequests, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirRejectingRequests
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, job: bad, reason: queue_full }
            exp_annotations:
              summary: Weir refuses requests for want of a slot.
              description: shop/bad refuses 2 requests a second for queue_full.
              runbook: docs/runbook.md#weirrejectingrequests

  - name: WeirRejectingConnections fires, but not for a trickle or a shutdown
    interval: 1m
    input_series:
      - series: weir_connector_rejected_connections_total{namespace="shop", job="bad", pod="a", connector="http", reason="accept_queue_full"}
        values: 0+120x30
      - series: weir_connector_rejected_connections_total{namespace="shop", job="good", pod="b", connector="http", reason="shutdown"}
        values: 0+120x30
      - series: weir_connector_rejected_connections_total{namespace="shop", job="good", pod="b", connector="http", reason="accept_queue_full"}
        values: 0+1x30
    alert_rule_test:
      - { alertname: WeirRejectingConnections, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirRejectingConnections
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, job: bad, connector: http }
            exp_annotations:
              summary: Weir turns connections away.
              description: Connector http of shop/bad turns away 2 connections a second.
              runbook: docs/runbook.md#weirrejectingconnections

  - name: WeirUpstreamFull fires, but not for a trickle or a shutdown
    interval: 1m
    input_series:
      - series: weir_upstream_rejected_requests_total{namespace="shop", job="bad", pod="a", upstream="app", reason="queue_timeout"}
        values: 0+120x30
      - series: weir_upstream_rejected_requests_total{namespace="shop", job="good", pod="b", upstream="app", reason="shutdown"}
        values: 0+120x30
      - series: weir_upstream_rejected_requests_total{namespace="shop", job="good", pod="b", upstream="app", reason="queue_timeout"}
        values: 0+1x30
    alert_rule_test:
      - { alertname: WeirUpstreamFull, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirUpstreamFull
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, job: bad, upstream: app }
            exp_annotations:
              summary: Weir refuses requests at an upstream's limit.
              description: shop/bad refuses 2 requests a second for upstream app. Scale that service, not Weir.
              runbook: docs/runbook.md#weirupstreamfull

  - name: WeirReplicaCutOff fires, but not for a short loss, one missing peer of three, or a gateway without peers
    interval: 1m
    input_series:
      - series: weir_upstream_in_touch{namespace="shop", job="bad", pod="a", upstream="app"}
        values: 0x30
      - series: weir_upstream_in_touch{namespace="shop", job="bad", pod="a", upstream="idle"}
        values: 1x30
      - series: weir_fleet_peers{namespace="shop", job="bad", pod="b"}
        values: 3x30
      - series: weir_fleet_peers_reachable{namespace="shop", job="bad", pod="b"}
        values: 1x30
      - series: weir_upstream_in_touch{namespace="shop", job="good", pod="c", upstream="app"}
        values: 1x17 0 0 0 1x10
      - series: weir_fleet_peers{namespace="shop", job="good", pod="c"}
        values: 3x30
      - series: weir_fleet_peers_reachable{namespace="shop", job="good", pod="c"}
        values: 2x30
      - series: weir_fleet_peers{namespace="shop", job="alone", pod="d"}
        values: 0x30
      - series: weir_fleet_peers_reachable{namespace="shop", job="alone", pod="d"}
        values: 0x30
    alert_rule_test:
      - { alertname: WeirReplicaCutOff, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirReplicaCutOff
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: a }
            exp_annotations:
              summary: A Weir pod is cut off from its peers.
              description: shop/a reaches no majority of its fleet, so it limits upstreams by itself.
              runbook: docs/runbook.md#weirreplicacutoff
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: b }
            exp_annotations:
              summary: A Weir pod is cut off from its peers.
              description: shop/b reaches no majority of its fleet, so it limits upstreams by itself.
              runbook: docs/runbook.md#weirreplicacutoff

  - name: WeirTargetsUnhealthy fires, but not for one target of four
    interval: 1m
    input_series:
      - series: weir_upstream_targets{namespace="shop", job="bad", pod="a", upstream="app"}
        values: 4x30
      - series: weir_upstream_healthy_targets{namespace="shop", job="bad", pod="a", upstream="app"}
        values: 1x30
      - series: weir_upstream_targets{namespace="shop", job="good", pod="b", upstream="app"}
        values: 4x30
      - series: weir_upstream_healthy_targets{namespace="shop", job="good", pod="b", upstream="app"}
        values: 3x30
    alert_rule_test:
      - { alertname: WeirTargetsUnhealthy, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirTargetsUnhealthy
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, upstream: app }
            exp_annotations:
              summary: Half of an upstream's targets are out of rotation.
              description: 25% of the targets of upstream app are healthy for shop/bad.
              runbook: docs/runbook.md#weirtargetsunhealthy

  - name: WeirServerErrors fires, but not for client errors or a route that is hardly used
    interval: 1m
    input_series:
      - series: weir_http_requests_total{namespace="shop", job="bad", pod="a", route="api", code="200"}
        values: 0+540x30
      - series: weir_http_requests_total{namespace="shop", job="bad", pod="a", route="api", code="502"}
        values: 0+60x30
      - series: weir_http_requests_total{namespace="shop", job="good", pod="b", route="api", code="404"}
        values: 0+600x30
      - series: weir_http_requests_total{namespace="shop", job="good", pod="b", route="api", code="500"}
        values: 0+6x30
      - series: weir_http_requests_total{namespace="shop", job="good", pod="b", route="rare", code="500"}
        values: 0+1x30
    alert_rule_test:
      - { alertname: WeirServerErrors, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirServerErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, job: bad, route: api }
            exp_annotations:
              summary: A route answers with server errors.
              description: 10% of responses on route api of shop/bad are server errors.
              runbook: docs/runbook.md#weirservererrors

  - name: WeirServerErrors fires for failing gRPC calls, but not for the caller's errors or refusals counted twice
    interval: 1m
    input_series:
      - series: weir_http_requests_total{namespace="shop", job="bad", pod="a", route="rpc", code="200"}
        values: 0+600x30
      - series: weir_grpc_calls_total{namespace="shop", job="bad", pod="a", route="rpc", status="OK"}
        values: 0+480x30
      - series: weir_grpc_calls_total{namespace="shop", job="bad", pod="a", route="rpc", status="INTERNAL"}
        values: 0+120x30
      - series: weir_http_requests_total{namespace="shop", job="good", pod="a", route="rpc", code="200"}
        values: 0+576x30
      - series: weir_http_requests_total{namespace="shop", job="good", pod="a", route="rpc", code="503"}
        values: 0+24x30
      - series: weir_grpc_calls_total{namespace="shop", job="good", pod="a", route="rpc", status="NOT_FOUND"}
        values: 0+576x30
      - series: weir_grpc_calls_total{namespace="shop", job="good", pod="a", route="rpc", status="UNAVAILABLE"}
        values: 0+24x30
      - series: weir_grpc_calls_total{namespace="shop", job="good", pod="a", route="rare", status="INTERNAL"}
        values: 0+1x30
    alert_rule_test:
      - alertname: WeirServerErrors
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, job: bad, route: rpc }
            exp_annotations:
              summary: A route answers with server errors.
              description: 20% of responses on route rpc of shop/bad are server errors.
              runbook: docs/runbook.md#weirservererrors

  - name: WeirPollerBusy fires, for one poller of two, but not below 90%
    interval: 1m
    input_series:
      - series: weir_poller_utilization{namespace="shop", job="bad", pod="a", poller="0"}
        values: 0.95x30
      - series: weir_poller_utilization{namespace="shop", job="bad", pod="a", poller="1"}
        values: 0.2x30
      - series: weir_poller_utilization{namespace="shop", job="good", pod="b", poller="0"}
        values: 0.85x30
    alert_rule_test:
      - { alertname: WeirPollerBusy, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirPollerBusy
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: a }
            exp_annotations:
              summary: Weir is short of CPU.
              description: A poller of shop/a is busy 95% of the time.
              runbook: docs/runbook.md#weirpollerbusy

  - name: WeirConnectorPaused fires, but not once it is resumed
    interval: 1m
    input_series:
      - series: weir_connector_paused{namespace="shop", job="bad", pod="a", connector="http"}
        values: 1x30
      - series: weir_connector_paused{namespace="shop", job="good", pod="b", connector="http"}
        values: 1x10 0x20
    alert_rule_test:
      - { alertname: WeirConnectorPaused, eval_time: 14m, exp_alerts: [] }
      - alertname: WeirConnectorPaused
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: a, connector: http }
            exp_annotations:
              summary: A connector has been left paused.
              description: Connector http of shop/a serves no new connections.
              runbook: docs/runbook.md#weirconnectorpaused

  - name: WeirReloadFailed fires, but not once a reload succeeds
    interval: 1m
    input_series:
      - series: weir_config_last_reload_successful{namespace="shop", job="bad", pod="a"}
        values: 0x30
      - series: weir_config_last_reload_successful{namespace="shop", job="good", pod="b"}
        values: 0x10 1x20
    alert_rule_test:
      - { alertname: WeirReloadFailed, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirReloadFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: a }
            exp_annotations:
              summary: Weir has refused its configuration file.
              description: shop/a runs on an earlier configuration, and may not start again.
              runbook: docs/runbook.md#weirreloadfailed

  - name: WeirGatewayApiBehind fires, but not for a short absence of the API server
    interval: 1m
    input_series:
      - series: weir_gateway_api_in_sync{namespace="shop", job="bad", pod="a"}
        values: 0x30
      - series: weir_gateway_api_in_sync{namespace="shop", job="good", pod="b"}
        values: 1x12 0x5 1x12
    alert_rule_test:
      - { alertname: WeirGatewayApiBehind, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirGatewayApiBehind
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: a }
            exp_annotations:
              summary: Weir does not follow the cluster's Gateway API objects.
              description: shop/a may serve outdated routes and endpoints.
              runbook: docs/runbook.md#weirgatewayapibehind

  - name: WeirDroppingLogs fires, but not for one burst
    interval: 1m
    input_series:
      - series: weir_log_dropped_lines_total{namespace="shop", job="bad", pod="a"}
        values: 0+180x30
      - series: weir_log_dropped_lines_total{namespace="shop", job="good", pod="b"}
        values: 0x16 500x13
    alert_rule_test:
      - { alertname: WeirDroppingLogs, eval_time: 9m, exp_alerts: [] }
      - alertname: WeirDroppingLogs
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, pod: a }
            exp_annotations:
              summary: Weir drops log lines.
              description: shop/a drops 3 log lines a second.
              runbook: docs/runbook.md#weirdroppinglogs

  - name: WeirCertificateExpiring fires at six days, but not at eight
    interval: 1m
    input_series:
      - series: weir_tls_certificate_expiry_timestamp_seconds{namespace="shop", job="bad", pod="a", file="/tls.crt"}
        values: 518400x30
      - series: weir_tls_certificate_expiry_timestamp_seconds{namespace="shop", job="good", pod="b", file="/tls.crt"}
        values: 691200x30
    alert_rule_test:
      - { alertname: WeirCertificateExpiring, eval_time: 14m, exp_alerts: [] }
      - alertname: WeirCertificateExpiring
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, file: /tls.crt }
            exp_annotations:
              summary: A certificate has less than a week left.
              description: shop/bad uses a certificate from /tls.crt that needs renewing.
              runbook: docs/runbook.md#weircertificateexpiring

  - name: WeirCertificateRefused fires, but not once the pair is whole
    interval: 1m
    input_series:
      - series: weir_tls_certificate_last_reload_successful{namespace="shop", job="bad", pod="a", file="/tls.crt"}
        values: 0x30
      - series: weir_tls_certificate_last_reload_successful{namespace="shop", job="good", pod="b", file="/tls.crt"}
        values: 0x10 1x20
    alert_rule_test:
      - { alertname: WeirCertificateRefused, eval_time: 4m, exp_alerts: [] }
      - alertname: WeirCertificateRefused
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, job: bad, file: /tls.crt }
            exp_annotations:
              summary: Weir has refused a renewed certificate.
              description: shop/bad cannot use /tls.crt, and may not start again.
              runbook: docs/runbook.md#weircertificaterefused
