apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: railmend-redis
spec:
  serviceName: railmend-redis
  selector:
    matchLabels: {app: railmend, part: redis}
  template:
    metadata:
      labels: {app: railmend, part: redis}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 999, fsGroup: 999, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: redis
          image: redis:7.4-alpine
          # Half of the limit below: rewriting the log may take as much again.
          args: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory, 2gb,
                 --requirepass, $(REDISCLI_AUTH)]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: railmend, key: REDIS_PASSWORD}
          ports:
            - {name: redis, containerPort: 6379}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec:
              command: [sh, -c, redis-cli ping | grep -q PONG]
            periodSeconds: 2
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 16Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: railmend-redis
spec:
  selector: {app: railmend, part: redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: railmend-redis
spec:
  podSelector:
    matchLabels: {app: railmend, part: redis}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: railmend}
