apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: fleetwire
          volumeMounts:
            - {name: archive, mountPath: /var/lib/fleetwire/archive}
            - {name: raw, mountPath: /var/lib/fleetwire/raw}
      volumes:
        - name: archive
          persistentVolumeClaim: {claimName: fleetwire-archive}
        - name: raw
          persistentVolumeClaim: {claimName: fleetwire-raw}
