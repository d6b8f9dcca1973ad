apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-worker
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: worker}
spec:
  # No replicas: each apply would undo the autoscaler's choice.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: worker}
    spec:
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: worker}
      containers:
        - name: fleetwire
          args: [worker]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-worker}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-worker, key: password}}
          ports:
            - {name: http, containerPort: 8081}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 256Mi}
            limits: {cpu: "2", memory: 1Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fleetwire-worker
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: worker}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: worker}
