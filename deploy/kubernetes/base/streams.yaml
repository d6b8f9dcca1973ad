# State is kept in Kafka, so there is no volume for it. The stable name is the pod's static group membership.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fleetwire-streams
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
spec:
  replicas: 2
  serviceName: fleetwire-streams
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
    spec:
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
      containers:
        - name: fleetwire
          args: [streams]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-streams}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-streams, key: password}}
            - name: FLEETWIRE_ATTACHMENT_SECRET
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: attachment-secret, optional: true}}
            - name: FLEETWIRE_STREAMS_INSTANCE
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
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
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          volumeMounts:
            - {name: media, mountPath: /var/lib/fleetwire/media}
      volumes:
        - name: media
          persistentVolumeClaim: {claimName: fleetwire-media}
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-streams
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
  ports:
    - {name: http, port: 8081}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fleetwire-streams
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: streams}
