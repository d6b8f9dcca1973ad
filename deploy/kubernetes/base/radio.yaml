# A radio must have one owner. A StatefulSet starts a pod only once its predecessor is gone, even when a node is
# cut off; a Deployment promises that for rollouts alone. It has no disruption budget, which could only block drains.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fleetwire-radio
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
spec:
  replicas: 1
  serviceName: fleetwire-radio
  # Lets a rollout replace a pod that never became ready.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
    spec:
      terminationGracePeriodSeconds: 60
      containers:
        - name: fleetwire
          args: [ingest]
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-radio}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-radio, key: password}}
            - {name: FLEETWIRE_LISTEN, value: '["coastradio"]'}
            - name: FLEETWIRE_RADIO_ACCOUNTS
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: radio-accounts, optional: true}}
            - name: FLEETWIRE_RADIO_FTP_LOGINS
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: radio-ftp-logins, optional: true}}
          ports:
            - {name: http, containerPort: 8081}
            - {name: dsc, containerPort: 6901}
            - {name: navtex, containerPort: 6902}
            - {name: fax, containerPort: 6903}
            - {name: ssb, containerPort: 6904}
            - {name: vhf, containerPort: 6905}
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
            requests: {cpu: 250m, memory: 256Mi}
            limits: {cpu: "2", memory: 1Gi}
          volumeMounts:
            - {name: media, mountPath: /var/lib/fleetwire/media}
      volumes:
        - name: media
          persistentVolumeClaim: {claimName: fleetwire-media}
---
# For the station's terminals and voice radios, which expect one address for control and audio. The audio ports are
# those that you give radios as talk_port and receive_port.
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-radio
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  # The pod can be unready while Kafka is away, and terminals must still hear and acknowledge distress calls.
  publishNotReadyAddresses: true
  loadBalancerSourceRanges: [10.0.0.0/8, 172.16.0.0/12, 192.168.0.0/16]
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
  ports:
    - {name: dsc, port: 6901}
    - {name: navtex, port: 6902}
    - {name: fax, port: 6903}
    - {name: ssb, port: 6904}
    - {name: vhf, port: 6905}
    - {name: audio-0, port: 7000, protocol: UDP}
    - {name: audio-1, port: 7001, protocol: UDP}
    - {name: audio-2, port: 7002, protocol: UDP}
    - {name: audio-3, port: 7003, protocol: UDP}
    - {name: audio-4, port: 7004, protocol: UDP}
    - {name: audio-5, port: 7005, protocol: UDP}
    - {name: audio-6, port: 7006, protocol: UDP}
    - {name: audio-7, port: 7007, protocol: UDP}
