# Holds every role stopped and copies the gateway's state to the prefix in settings.env.
# See "Adding partitions" in docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - job.yaml
  - user.yaml
components:
  - ../pod
patches:
  - target: {kind: Deployment|StatefulSet, labelSelector: app.kubernetes.io/name=fleetwire}
    patch: |-
      - {op: add, path: /spec/replicas, value: 0}
  - target: {kind: ScaledObject}
    patch: |-
      - {op: add, path: /metadata/annotations/autoscaling.keda.sh~1paused-replicas, value: "0"}
