apiVersion: batch/v1
kind: Job
metadata:
  name: fleetwire-repartition
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: repartition}
spec:
  backoffLimit: 3
  template:
    metadata:
      labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: repartition}
    spec:
      restartPolicy: Never
      containers:
        - name: fleetwire
          args:
            - repartition
            # The prefix being left.
            - --prefix=fleetwire
            - --to-prefix=$(FLEETWIRE_PREFIX)
            - --to-partitions=$(FLEETWIRE_PARTITIONS)
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, value: fleetwire-repartition}
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-repartition, key: password}}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
