# State that the replicas share. Losing it fails no request, so one pod with no disk will do.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: context-codec-redis
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: context-codec-redis
  template:
    metadata:
      labels:
        app.kubernetes.io/name: context-codec-redis
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: redis
          image: redis:7.4-alpine
          args: [redis-server, --save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
          ports:
            - name: redis
              containerPort: 6379
          readinessProbe:
            exec:
              command: [redis-cli, ping]
          resources:
            requests: { cpu: 50m, memory: 320Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
---
apiVersion: v1
kind: Service
metadata:
  name: context-codec-redis
spec:
  selector:
    app.kubernetes.io/name: context-codec-redis
  ports:
    - name: redis
      port: 6379
      targetPort: redis
---
# Redis holds words from conversations and has no password, so only the proxy may connect. This
# needs a network plugin that enforces policies.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: context-codec-redis
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: context-codec-redis
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: context-codec
      ports:
        - port: 6379
