# Written by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: upstreampolicies.weir.internal
  labels:
    gateway.networking.k8s.io/policy: Direct
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: weir.internal
  scope: Namespaced
  names:
    kind: UpstreamPolicy
    plural: upstreampolicies
    singular: upstreampolicy
    categories:
      - gateway-api
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Target
          type: string
          jsonPath: .spec.targetRefs[0].name
        - name: Accepted
          type: string
          jsonPath: .status.ancestors[0].conditions[?(@.type=="Accepted")].status
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          description: The limits with which Weir protects a Service.
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              required:
                - targetRefs
              properties:
                targetRefs:
                  description: The Services, in the policy's namespace, that it applies to.
                  type: array
                  minItems: 1
                  maxItems: 16
                  items:
                    type: object
                    required:
                      - group
                      - kind
                      - name
                    properties:
                      group:
                        type: string
                        maxLength: 253
                      kind:
                        type: string
                        maxLength: 63
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                      sectionName:
                        description: The name of one of the Service's ports.
                        type: string
                        maxLength: 253
                adaptive:
                  description: Overrides `executor.adaptive` for this upstream.
                  type: boolean
                maxConcurrency:
                  description: Requests that each replica sends to this upstream at once.
                  type: integer
                  minimum: -1
                fleetMaxConcurrency:
                  description: Requests that all replicas together send to it at once. They need `fleet.peers` to share this.
                  type: integer
                  minimum: -1
                maxQueueSize:
                  description: Requests that wait behind any of its limits, in each replica. The rest get 503.
                  type: integer
                  minimum: -1
                fairness:
                  description: Under overload, share the limit equally among tenants. Off if left out.
                  type: object
                  properties:
                    header:
                      description: The header that names a request's tenant. Without it, the client's address does.
                      type: string
                      pattern: ^[\w!#$%&'*+.^`|~-]+$
                balance:
                  description: Send each request to the less busy of two random endpoints, or to each endpoint in turn.
                  type: string
                  enum:
                    - least-requests
                    - round-robin
                affinity:
                  description: Keep each client with one endpoint. Off if left out.
                  type: object
                  properties:
                    cookie:
                      description: Give each client a cookie of this name that leads back to its endpoint.
                      type: string
                      pattern: ^[\w!#$%&'*+.^`|~-]+$
                    maxAge:
                      description: How long a browser keeps that cookie. Until it closes, if left out.
                      x-kubernetes-int-or-string: true
                      pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                    secret:
                      description: Mixed into that cookie, so that nobody can test a guess at an endpoint's address.
                      type: string
                      minLength: 16
                    header:
                      description: Choose the endpoint by a consistent hash of this header.
                      type: string
                      pattern: ^[\w!#$%&'*+.^`|~-]+$
                    jvmRoute:
                      description: Choose the endpoint by the suffix of Tomcat's session id.
                      type: boolean
                    sessionCookie:
                      description: The name of Tomcat's cookie, if it is not `JSESSIONID`.
                      type: string
                      pattern: ^[\w!#$%&'*+.^`|~-]+$
                slowStart:
                  description: The time over which a new or recovered endpoint reaches its full weight.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                ejection:
                  description: Take an endpoint whose requests fail out of rotation for a while.
                  type: object
                  properties:
                    failures:
                      description: How many requests in a row must fail, in one poller, to eject an endpoint. -1 never ejects.
                      type: integer
                      minimum: -1
                    duration:
                      description: The length of a first ejection. Each repeat doubles it.
                      x-kubernetes-int-or-string: true
                      pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                    maxDuration:
                      description: The longest ejection.
                      x-kubernetes-int-or-string: true
                      pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                retries:
                  description: Try another endpoint when that is safe.
                  type: object
                  properties:
                    max:
                      description: How many further attempts one request may make.
                      type: integer
                      minimum: 0
                    budget:
                      description: The most retries, as a percentage of requests. A reserve of 100 retries comes on top.
                      type: integer
                      minimum: 0
                    statuses:
                      description: Also retry an idempotent request that gets one of these statuses.
                      type: array
                      items:
                        type: integer
                        minimum: 0
                    backoff:
                      description: The pause before a retry. None, if left out.
                      x-kubernetes-int-or-string: true
                      pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                connectTimeout:
                  description: Time allowed for connecting to an endpoint.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                responseTimeout:
                  description: Time allowed for the response head. After it, 504.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                bodyTimeout:
                  description: The longest silence inside a response body.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                streamTimeout:
                  description: The longest silence in a tunnel or an event stream.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                idleTimeout:
                  description: How long an unused connection stays pooled. Keep it below the server's keep-alive timeout.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
                maxConnectionAge:
                  description: The age at which a connection is no longer reused.
                  x-kubernetes-int-or-string: true
                  pattern: ^(-1|[0-9]+|([0-9.]+ ?[A-Za-z]+ ?)+)$
            status:
              type: object
              required:
                - ancestors
              properties:
                ancestors:
                  type: array
                  maxItems: 16
                  items:
                    type: object
                    required:
                      - ancestorRef
                      - controllerName
                      - conditions
                    properties:
                      ancestorRef:
                        type: object
                        required:
                          - group
                          - kind
                          - name
                        properties:
                          group:
                            type: string
                            maxLength: 253
                          kind:
                            type: string
                            maxLength: 63
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                          namespace:
                            type: string
                            maxLength: 63
                      controllerName:
                        type: string
                        maxLength: 253
                      conditions:
                        type: array
                        maxItems: 8
                        items:
                          type: object
                          required:
                            - type
                            - status
                            - reason
                            - message
                            - lastTransitionTime
                          properties:
                            type:
                              type: string
                              maxLength: 316
                            status:
                              type: string
                              enum:
                                - "True"
                                - "False"
                                - Unknown
                            reason:
                              type: string
                              maxLength: 1024
                            message:
                              type: string
                              maxLength: 32768
                            observedGeneration:
                              type: integer
                            lastTransitionTime:
                              type: string
