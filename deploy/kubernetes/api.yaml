apiVersion: apps/v1
kind: Deployment
metadata:
  name: railmend-api
spec:
  replicas: 2
  selector:
    matchLabels: {app: railmend, part: api}
  template:
    metadata:
      labels: {app: railmend, part: api}
    spec:
      # A Service named railmend would otherwise set RAILMEND_PORT to its own address.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: api
          image: railmend
          args: [serve, --workers, "0"]
          envFrom:
            - secretRef: {name: railmend}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
          # With no worker alive the API stays in service: it still accepts, and shows plans.
          readinessProbe:
            # A full store still serves reading, the feeds and deleting.
            httpGet: {path: "/readyz?workers=false&room=false", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: railmend
spec:
  selector: {app: railmend, part: api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: railmend-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: railmend, part: api}
