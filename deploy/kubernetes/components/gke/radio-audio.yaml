apiVersion: v1
kind: Service
metadata:
  name: fleetwire-radio-audio
  labels: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
  annotations: {networking.gke.io/load-balancer-type: Internal}
spec:
  type: LoadBalancer
  externalTrafficPolicy: Local
  publishNotReadyAddresses: true
  # These two are set to those of fleetwire-radio.
  loadBalancerIP: ADDRESS
  loadBalancerSourceRanges: [RANGES]
  selector: {app.kubernetes.io/name: fleetwire, app.kubernetes.io/component: radio}
  ports:
    - {name: audio-0, port: 7000, protocol: UDP}
    - {name: audio-1, port: 7001, protocol: UDP}
    - {name: audio-2, port: 7002, protocol: UDP}
    - {name: audio-3, port: 7003, protocol: UDP}
    - {name: audio-4, port: 7004, protocol: UDP}
    - {name: audio-5, port: 7005, protocol: UDP}
    - {name: audio-6, port: 7006, protocol: UDP}
    - {name: audio-7, port: 7007, protocol: UDP}
