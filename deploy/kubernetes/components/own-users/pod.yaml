apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: fleetwire
          env:
            - {name: FLEETWIRE_KAFKA_USERNAME, $patch: delete}
          volumeMounts:
            - {name: kafka-user, mountPath: /etc/fleetwire/user, readOnly: true}
