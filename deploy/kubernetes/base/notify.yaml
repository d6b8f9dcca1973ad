# One pod sends, and any other stands by. While none is there, events wait in Kafka.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-notify
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: notify}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: notify}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: notify}
    spec:
      terminationGracePeriodSeconds: 30
      containers:
        - name: fleetwire
          args: [notify]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-notify}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-notify, key: password}}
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
            requests: {cpu: 50m, memory: 128Mi}
            limits: {cpu: "1", memory: 512Mi}
