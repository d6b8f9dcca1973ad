apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-api
spec:
  template:
    spec:
      containers:
        - name: fleetwire
          volumeMounts:
            - {name: archive, mountPath: /var/lib/fleetwire/archive, readOnly: true}
      volumes:
        - name: archive
          persistentVolumeClaim: {claimName: fleetwire-archive}
