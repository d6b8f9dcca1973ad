# Credentials that may only read, and not the raw frames.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-api
spec:
  template:
    spec:
      containers:
        - name: fleetwire
          env:
            - name: FLEETWIRE_ARCHIVE_OPTIONS
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: archive-reader, optional: true}}
