apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: fleetwire
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: fleetwire}
  podMetricsEndpoints:
    - port: http
      interval: 30s
      relabelings:
        - {action: replace, targetLabel: job, replacement: fleetwire}
        - {action: replace, targetLabel: role, sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: fleetwire-kafka-exporter
spec:
  selector:
    matchLabels: {strimzi.io/name: fleetwire-kafka-exporter}
  podMetricsEndpoints:
    - port: tcp-prometheus
      interval: 30s
      relabelings:
        - {action: replace, targetLabel: job, replacement: fleetwire-kafka}
