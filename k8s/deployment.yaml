# Written by `npm run generate:k8s` from charts/weir and k8s/values.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: weir
  namespace: weir
  labels:
    app.kubernetes.io/component: gateway
    app.kubernetes.io/instance: weir
    app.kubernetes.io/name: weir
    app.kubernetes.io/version: 0.1.0
spec:
  replicas: 2
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  selector:
    matchLabels:
      app.kubernetes.io/component: gateway
      app.kubernetes.io/instance: weir
      app.kubernetes.io/name: weir
  template:
    metadata:
      labels:
        app.kubernetes.io/component: gateway
        app.kubernetes.io/instance: weir
        app.kubernetes.io/name: weir
      annotations:
        checksum/restart: 8b4a2a4a37b53934a17e04dac153e3437b12983043ddcc85364d53a3884c0b93
    spec:
      serviceAccountName: weir
      automountServiceAccountToken: true
      terminationGracePeriodSeconds: 41
      containers:
        - name: weir
          args:
            - start
            - --config
            - /etc/weir/weir.yaml
          ports:
            - name: http
              containerPort: 8080
            - name: admin
              containerPort: 9901
          livenessProbe:
            httpGet:
              path: /healthz
              port: 9901
            failureThreshold: 3
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet:
              path: /readyz
              port: 9901
            failureThreshold: 2
            periodSeconds: 2
            timeoutSeconds: 2
          startupProbe:
            httpGet:
              path: /healthz
              port: 9901
            failureThreshold: 60
            periodSeconds: 1
            timeoutSeconds: 2
          env:
            - name: WEIR_FLEET_PEERS
              value: weir-peers:9901
          image: weir:0.1.0
          imagePullPolicy: IfNotPresent
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 500m
              memory: 256Mi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
                - ALL
            readOnlyRootFilesystem: true
          volumeMounts:
            - name: config
              mountPath: /etc/weir
              readOnly: true
            - name: admin-token
              mountPath: /etc/weir-admin
              readOnly: true
      enableServiceLinks: false
      securityContext:
        runAsGroup: 65532
        runAsNonRoot: true
        runAsUser: 65532
        seccompProfile:
          type: RuntimeDefault
      volumes:
        - name: config
          configMap:
            name: weir
        - name: admin-token
          secret:
            secretName: weir-admin
            items:
              - key: token
                path: token
      topologySpreadConstraints:
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: gateway
              app.kubernetes.io/instance: weir
              app.kubernetes.io/name: weir
          maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: ScheduleAnyway
        - labelSelector:
            matchLabels:
              app.kubernetes.io/component: gateway
              app.kubernetes.io/instance: weir
              app.kubernetes.io/name: weir
          maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
