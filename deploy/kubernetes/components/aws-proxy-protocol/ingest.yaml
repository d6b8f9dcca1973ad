apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-tcp
  annotations:
    service.beta.kubernetes.io/aws-load-balancer-nlb-target-type: ip
    # Health checks carry the header too, so leave them on the device ports: the HTTP port takes none.
    service.beta.kubernetes.io/aws-load-balancer-proxy-protocol: "*"
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fleetwire-ingest
spec:
  template:
    spec:
      containers:
        - name: fleetwire
          env:
            - {name: FLEETWIRE_PROXY_PROTOCOL, value: "jt808,jt808-attachments,teltonika,firetruck"}
            # Such as 10.0.8.0/24,10.0.9.0/24. Whoever connects from there can claim any address.
            - {name: FLEETWIRE_PROXY_NETWORKS, value: YOUR-BALANCER-SUBNETS}
