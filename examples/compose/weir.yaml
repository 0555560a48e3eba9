# Weir's configuration for docker-compose.yml. The limits are small enough for the load profile to reach.
admin:
  host: 0.0.0.0 # for Prometheus, in another container
connectors:
  http:
    h2c: true # for gRPC
executor:
  maxThreads: 20
  maxQueueSize: 20
upstreams:
  sample:
    targets: [http://service:3000]
    maxConcurrency: 60
  canary:
    targets: [http://service:3000]
  grpc:
    targets: [http://service:50051]
    protocol: http2
routes:
  grpc:
    path: /sample.Ping
    upstream: grpc
  slow:
    path: /slow
    split: { sample: 90, canary: 10 }
  fast:
    path: /
    upstream: sample
log:
  access: false
