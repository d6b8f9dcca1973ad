# Each pod replays one partition. One that is started again carries on where it was.
apiVersion: batch/v1
kind: Job
metadata:
  name: fleetwire-replay
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: replay}
spec:
  completionMode: Indexed
  completions: 1 # set to FLEETWIRE_PARTITIONS
  parallelism: 3
  backoffLimit: 12
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: replay}
    spec:
      restartPolicy: Never
      containers:
        - name: fleetwire
          args:
            - replay
            # Its Kafka user may write to no prefix that starts otherwise.
            - --to-prefix=$(FLEETWIRE_PREFIX)-replay
            - --partition=$(PARTITION)
            # Narrow or widen it here, as with --since=2026-01-31, --protocol=jt808, --with-state or --from-archive.
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-replay}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-replay, key: password}}
            - {name: FLEETWIRE_CREATE_TOPICS, value: "true"}
            - name: PARTITION
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            requests: {cpu: "1", memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
          volumeMounts:
            - {name: media, mountPath: /var/lib/fleetwire/media}
      volumes:
        - name: media
          persistentVolumeClaim: {claimName: fleetwire-media}
