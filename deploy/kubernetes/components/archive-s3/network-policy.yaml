# A policy cannot name a host. Narrow this to the addresses of your S3 endpoint, and change the port if it has another.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: fleetwire-s3
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: fleetwire}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: In, values: [archive, api, replay, repartition]}
  policyTypes: [Egress]
  egress:
    - ports: [{port: 443}]
