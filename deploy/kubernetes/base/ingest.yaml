apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-ingest
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
spec:
  replicas: 2
  # Time for the load balancers to find a new pod before an old one leaves.
  minReadySeconds: 30
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
    spec:
      terminationGracePeriodSeconds: 60
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
      containers:
        - name: fleetwire
          args: [ingest]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-ingest}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-ingest, key: password}}
            - {name: FLEETWIRE_LISTEN, value: '["jt808", "teltonika", "firetruck"]'}
            # It serves on, not ready, until the load balancers have noticed.
            - {name: FLEETWIRE_DRAIN_SECONDS, value: "30"}
            # With it, set FLEETWIRE_ATTACHMENT_HOST to the public name of fleetwire-ingest-tcp.
            - name: FLEETWIRE_ATTACHMENT_SECRET
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: attachment-secret, optional: true}}
            - name: FLEETWIRE_SMS_TOKEN
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: sms-token, optional: true}}
            - name: FLEETWIRE_SMS_SEND_URL
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: sms-send-url, optional: true}}
            - name: FLEETWIRE_SMS_SEND_AUTHORIZATION
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: sms-send-authorization, optional: true}}
          ports:
            - {name: http, containerPort: 8081}
            - {name: jt808, containerPort: 5015}
            - {name: attachments, containerPort: 5016}
            - {name: teltonika, containerPort: 5027}
            - {name: firetruck, containerPort: 5600}
            - {name: jt808-udp, containerPort: 5015, protocol: UDP}
            - {name: teltonika-udp, containerPort: 5027, protocol: UDP}
            - {name: sms, containerPort: 8085}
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
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
---
# `Local` keeps the device's address. TCP and UDP are apart, since many load balancers cannot mix them.
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-tcp
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
  ports:
    - {name: jt808, port: 5015}
    - {name: jt808-attachments, port: 5016}
    - {name: teltonika, port: 5027}
    - {name: firetruck, port: 5600}
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-udp
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  # A sender's session lives in one pod.
  sessionAffinity: ClientIP
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
  ports:
    - {name: jt808-udp, port: 5015, protocol: UDP}
    - {name: teltonika-udp, port: 5027, protocol: UDP}
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-sms
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
spec:
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
  ports:
    - {name: sms, port: 8085}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fleetwire-ingest
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: ingest}
