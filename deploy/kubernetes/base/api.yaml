apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-api
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
    spec:
      terminationGracePeriodSeconds: 30
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
      containers:
        - name: fleetwire
          args: [api]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-api}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-api, key: password}}
            - name: FLEETWIRE_TOKEN
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: token}}
          ports:
            - {name: http, containerPort: 8080}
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
          lifecycle:
            # Until the service has stopped sending requests here.
            preStop: {exec: {command: [sleep, "5"]}}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {cpu: "2", memory: 3Gi}
          volumeMounts:
            - {name: media, mountPath: /var/lib/fleetwire/media, readOnly: true}
      volumes:
        - name: media
          persistentVolumeClaim: {claimName: fleetwire-media}
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-api
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
spec:
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 8080}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fleetwire-api
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: api}
