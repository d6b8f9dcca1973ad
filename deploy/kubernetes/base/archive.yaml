# An overlay says where the tables are, with the component archive-s3 or archive-volume.
# One pod is enough: while it is away, the API takes what is not archived yet from Kafka.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-archive
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: archive}
spec:
  replicas: 1
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: archive}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: archive}
    spec:
      terminationGracePeriodSeconds: 30
      containers:
        - name: fleetwire
          args: [archive]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-archive}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-archive, key: password}}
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
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 768Mi}
          volumeMounts:
            # For `fleetwire erase`, which is run in this pod and deletes a device's files too.
            - {name: media, mountPath: /var/lib/fleetwire/media}
      volumes:
        - name: media
          persistentVolumeClaim: {claimName: fleetwire-media}
