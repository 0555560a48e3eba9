image:
  # Required. Where you pushed the image, or the name under which you loaded it.
  repository: ""
  # The chart's `appVersion` if empty.
  tag: ""
  # `Always`, `IfNotPresent` or `Never`.
  pullPolicy: IfNotPresent
  # Secrets for a private registry, each as `name: NAME`.
  pullSecrets: []

# The URL of one service. Short for `config.upstreams.app.targets`, with a route for all that no other route takes.
upstream: ""

# Weir's configuration, with keys in camelCase.
config:
  pollers: 1
  admin:
    host: "::"
  shutdown:
    delay: 5s

configCheck:
  # Start Weir once in a pod of its own before each install, upgrade and rollback, and stop there if it refuses.
  enabled: true
  # Keep that pod if it fails, for a tool that does not show its log.
  keepFailedPod: false
  # Labels of that pod.
  podLabels: {}
  # Annotations of that pod.
  podAnnotations: {}

# Secrets with certificates, each mounted at `/etc/weir-tls/NAME` for the `tls` keys in `config`.
tlsSecrets: []

# The number of pods when no autoscaler is on.
replicas: 2

# The container's resources. There is no CPU limit, since throttling would stall every request of a poller.
resources:
  requests:
    cpu: 500m
    memory: 256Mi
  limits:
    memory: 512Mi

# Worked out from `config.shutdown` if 0.
terminationGracePeriodSeconds: 0

adminToken:
  # A Secret of yours that holds the token. If empty, the chart makes one and keeps it over upgrades.
  existingSecret: ""
  # The token's key in the Secret.
  key: token

fleetTuning:
  # Keep overrides in a ConfigMap that every replica watches.
  enabled: true

gatewayApi:
  # Serve the cluster's Gateway API objects too.
  enabled: false
  # The GatewayClass that the chart makes.
  className: weir
  # The class's controller. Each release in a cluster needs its own.
  controllerName: weir.internal/gateway-controller
  # The type of each Gateway's Service.
  serviceType: LoadBalancer
  # The namespaces whose objects Weir may read; all, if empty.
  namespaces: []

serviceAccount:
  # An account of yours. If empty, the chart makes one.
  existing: ""
  # Annotations of the account that the chart makes.
  annotations: {}

service:
  # The traffic Service's type. The admin Service is always `ClusterIP`.
  type: ClusterIP
  # Service ports by connector name, such as `http: 80`. Other connectors keep their own port.
  ports: {}
  # `Local` keeps the client's address behind a `NodePort` or `LoadBalancer`.
  externalTrafficPolicy: ""
  # Annotations of the traffic Service.
  annotations: {}

ingress:
  # Make an Ingress for the traffic Service.
  enabled: false
  # The cluster's default class if empty.
  className: ""
  # Host names; any, if empty.
  hosts: []
  # The path prefix.
  path: /
  # The connector to send to. May be empty if there is only one, or one named `http`.
  connector: ""
  # The Ingress's `spec.tls`.
  tls: []
  # Annotations of the Ingress.
  annotations: {}

podDisruptionBudget:
  # Make a PodDisruptionBudget.
  enabled: true
  # Pods that evictions may take at once: a number or a percentage.
  maxUnavailable: 1

networkPolicy:
  # Make a NetworkPolicy.
  enabled: false
  # Peers that may reach the connectors; all, if empty.
  trafficFrom: []
  # Peers that may reach the admin port, besides the replicas and the Helm test.
  adminFrom:
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring
  # If not empty, Weir may reach only DNS, its replicas and what these rules allow. Include the upstreams and the API server.
  egress: []

autoscaling:
  # The fewest pods.
  minReplicas: 2
  # The most pods.
  maxReplicas: 10
  # Mean demand over `maxThreads` to aim for.
  targetDemand: 0.7
  # CPU use to aim for, in percent of the request. 0 leaves CPU out.
  targetCPU: 80
  # The HorizontalPodAutoscaler's `spec.behavior`, under KEDA too.
  behavior:
    scaleDown:
      policies:
        - {type: Pods, value: 1, periodSeconds: 60}
  hpa:
    # Scale with a HorizontalPodAutoscaler and prometheus-adapter.
    enabled: false
  keda:
    # Scale with a KEDA ScaledObject.
    enabled: false
    # Prometheus's URL. Required with KEDA.
    prometheusUrl: ""
    # The `job` label of this release's metrics. If empty, the one that the ServiceMonitor gives.
    job: ""

serviceMonitor:
  # Make a ServiceMonitor.
  enabled: false
  # The time between scrapes. Demand is a rate over one minute, so autoscaling needs 30s or less.
  interval: 15s
  # Labels by which Prometheus selects it, such as kube-prometheus-stack's `release`.
  labels: {}

prometheusRule:
  # Make a PrometheusRule with the alerts. They cover every fleet, so one release is enough.
  enabled: false
  # Labels by which Prometheus selects it.
  labels: {}

dashboard:
  # Make a ConfigMap with the Grafana dashboard. It covers every fleet, so one release is enough.
  enabled: false
  # Labels by which Grafana's sidecar selects it.
  labels:
    grafana_dashboard: "1"
  # Annotations of the ConfigMap, such as a folder.
  annotations: {}

# The timing of the `startup`, `liveness` and `readiness` probes.
probes:
  startup: {periodSeconds: 1, timeoutSeconds: 2, failureThreshold: 60}
  liveness: {periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 3}
  readiness: {periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 2}

# The pod's security context.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  seccompProfile:
    type: RuntimeDefault

# The container's security context.
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

# Each constraint is given the pods' selector unless it has one.
topologySpreadConstraints:
  - {topologyKey: topology.kubernetes.io/zone, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway}
  - {topologyKey: kubernetes.io/hostname, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway}

# The pod's `nodeSelector`.
nodeSelector: {}
# The pod's `tolerations`.
tolerations: []
# The pod's `affinity`.
affinity: {}
# The pod's `priorityClassName`.
priorityClassName: ""

# The container's `env`, for `${NAME}` in `config` and for OpenTelemetry.
extraEnv: []
# The container's `envFrom`.
extraEnvFrom: []
# Further volumes of the pod.
extraVolumes: []
# Further mounts of the container.
extraVolumeMounts: []

# Labels of every object and pod.
commonLabels: {}
# Annotations of every object.
commonAnnotations: {}
# Labels of the pods.
podLabels: {}
# Annotations of the pods.
podAnnotations: {}
# Replaces the name that the objects take from the release.
fullnameOverride: ""
