apiVersion: apps/v1
kind: Deployment
metadata:
  name: context-codec
spec:
  # No `replicas`: the autoscaler owns it.
  selector:
    matchLabels:
      app.kubernetes.io/name: context-codec
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: context-codec
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9484"
    spec:
      automountServiceAccountToken: false
      # The Service's name would otherwise add CONTEXT_CODEC_* variables of its own.
      enableServiceLinks: false
      # Longer than the drain's delay and timeout together, so that streams finish.
      terminationGracePeriodSeconds: 630
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: context-codec
      containers:
        - name: proxy
          image: context-codec:0.1.0
          env:
            - name: CONTEXT_CODEC_POLICY
              value: /etc/context-codec/policy.toml
            - name: CONTEXT_CODEC_REDIS
              value: redis://context-codec-redis:6379
            # Keep accepting while the Service learns that this pod is leaving.
            - name: CONTEXT_CODEC_DRAIN_DELAY
              value: "10"
            # With no CPU limit, the default would be a thread for each of the node's cores.
            - name: CONTEXT_CODEC_THREADS
              value: "2"
            # Keep this below the memory limit.
            - name: CONTEXT_CODEC_MEMORY_MB
              value: "1408"
          ports:
            - name: http
              containerPort: 8484
            - name: admin
              containerPort: 9484
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 3
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 768Mi }
            limits: { memory: 1536Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # No subPath: such a mount never sees an update.
            - name: policy
              mountPath: /etc/context-codec
              readOnly: true
      volumes:
        - name: policy
          configMap:
            name: context-codec-policy
---
# The admin port is left out on purpose. Prometheus scrapes each pod.
apiVersion: v1
kind: Service
metadata:
  name: context-codec
spec:
  selector:
    app.kubernetes.io/name: context-codec
  # Any replica can serve any request; the one that served the last has less to do.
  sessionAffinity: ClientIP
  ports:
    - name: http
      port: 8484
      targetPort: http
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: context-codec
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: context-codec
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 70
  behavior:
    # A pod that goes takes its cache along, so shrink slowly.
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - { type: Pods, value: 1, periodSeconds: 120 }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: context-codec
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: context-codec
