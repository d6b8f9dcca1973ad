# Written by streams, radio and replay, and read by the API. With FLEETWIRE_MEDIA_URL=s3://... it is unused.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: fleetwire-media
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 100Gi}
