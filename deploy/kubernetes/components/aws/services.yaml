apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-tcp
  annotations:
    service.beta.kubernetes.io/aws-load-balancer-scheme: internet-facing
    service.beta.kubernetes.io/aws-load-balancer-listener-attributes.TCP-5015: tcp.idle_timeout.seconds=1800
    service.beta.kubernetes.io/aws-load-balancer-listener-attributes.TCP-5016: tcp.idle_timeout.seconds=1800
    service.beta.kubernetes.io/aws-load-balancer-listener-attributes.TCP-5027: tcp.idle_timeout.seconds=1800
    service.beta.kubernetes.io/aws-load-balancer-listener-attributes.TCP-5600: tcp.idle_timeout.seconds=1800
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-udp
  annotations:
    service.beta.kubernetes.io/aws-load-balancer-scheme: internet-facing
    # This keeps a sender on one node, and the service's session affinity on one pod there.
    service.beta.kubernetes.io/aws-load-balancer-target-group-attributes: stickiness.enabled=true,stickiness.type=source_ip
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-radio
  annotations:
    service.beta.kubernetes.io/aws-load-balancer-scheme: internal
