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
            - name: FLEETWIRE_KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {optional: true}}
            - name: FLEETWIRE_SCHEMA_REGISTRY_PASSWORD
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: schema-registry-password, optional: true}}
            - name: FLEETWIRE_SCHEMA_REGISTRY_TOKEN
              valueFrom: {secretKeyRef: {name: fleetwire-secrets, key: schema-registry-token, optional: true}}
          volumeMounts:
            - {name: certificates, mountPath: /etc/fleetwire/certificates, readOnly: true}
      volumes:
        - name: kafka-ca
          secret: {optional: true}
        - name: certificates
          secret: {secretName: fleetwire-certificates, optional: true}
