# A worker is either idle or at full CPU, so scaling on half the CPU keeps about half of them free.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: railmend-live-worker
spec:
  selector:
    matchLabels: {app: railmend, part: live-worker}
  template:
    metadata:
      labels: {app: railmend, part: live-worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      shareProcessNamespace: true # The pod's first process then reaps the racers of a killed job.
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: railmend
          args: [worker, --queue, live]
          env:
            - name: RAILMEND_REDIS_URL
              valueFrom:
                secretKeyRef: {name: railmend, key: RAILMEND_REDIS_URL}
            - {name: RAILMEND_HEARTBEAT_FILE, value: /tmp/heartbeat}
            - {name: RAILMEND_JOB_MB, value: "4000"}
          livenessProbe:
            exec:
              command: [sh, -c, find /tmp/heartbeat -mmin -1 | grep -q .]
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: railmend-live-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: railmend-live-worker}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 900}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: railmend-planning-worker
spec:
  selector:
    matchLabels: {app: railmend, part: planning-worker}
  template:
    metadata:
      labels: {app: railmend, part: planning-worker}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      shareProcessNamespace: true # The pod's first process then reaps the racers of a killed job.
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: railmend
          args: [worker, --queue, planning]
          env:
            - name: RAILMEND_REDIS_URL
              valueFrom:
                secretKeyRef: {name: railmend, key: RAILMEND_REDIS_URL}
            - {name: RAILMEND_HEARTBEAT_FILE, value: /tmp/heartbeat}
            - {name: RAILMEND_JOB_MB, value: "4000"}
          livenessProbe:
            exec:
              command: [sh, -c, find /tmp/heartbeat -mmin -1 | grep -q .]
            initialDelaySeconds: 30
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: railmend-planning-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: railmend-planning-worker}
  minReplicas: 1
  maxReplicas: 4
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50}
  behavior:
    scaleDown: {stabilizationWindowSeconds: 900}
