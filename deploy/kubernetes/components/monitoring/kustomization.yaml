# Needs the Prometheus operator, and for the dashboard Grafana's sidecar.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - pod-monitors.yaml
  - alerts.yaml
configMapGenerator:
  - name: fleetwire-dashboard
    files: [fleetwire.json=dashboard.json]
    options:
      disableNameSuffixHash: true
      labels: {grafana_dashboard: "1"}
