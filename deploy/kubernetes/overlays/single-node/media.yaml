apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fleetwire-media
spec:
  # The pods of one node can share it.
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
