apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fleetwire-archive
spec:
  # The pods of one node can share it.
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 50Gi}
---
# Raw frames hold auth codes, so the API does not mount this one.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fleetwire-raw
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 50Gi}
