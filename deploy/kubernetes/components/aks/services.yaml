apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-tcp
  annotations:
    # In minutes. The default of 4 would cut off a parked tracker.
    service.beta.kubernetes.io/azure-load-balancer-tcp-idle-timeout: "30"
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-radio
  annotations:
    service.beta.kubernetes.io/azure-load-balancer-internal: "true"
    service.beta.kubernetes.io/azure-load-balancer-tcp-idle-timeout: "30"
