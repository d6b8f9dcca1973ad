# Credentials that may read, write and delete under both of the archive's URLs.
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
            - name: FLEETWIRE_ARCHIVE_OPTIONS
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: archive-writer, optional: true}}
