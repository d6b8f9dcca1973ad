apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-tcp
  annotations: {cloud.google.com/l4-rbs: enabled}
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-ingest-udp
  annotations: {cloud.google.com/l4-rbs: enabled}
---
apiVersion: v1
kind: Service
metadata:
  name: fleetwire-radio
  annotations: {networking.gke.io/load-balancer-type: Internal}
spec:
  # An internal address that you have reserved with the purpose SHARED_LOADBALANCER_VIP.
  loadBalancerIP: YOUR-RADIO-ADDRESS
  ports:
    - {port: 7000, protocol: UDP, $patch: delete}
    - {port: 7001, protocol: UDP, $patch: delete}
    - {port: 7002, protocol: UDP, $patch: delete}
    - {port: 7003, protocol: UDP, $patch: delete}
    - {port: 7004, protocol: UDP, $patch: delete}
    - {port: 7005, protocol: UDP, $patch: delete}
    - {port: 7006, protocol: UDP, $patch: delete}
    - {port: 7007, protocol: UDP, $patch: delete}
