# Three brokers, autoscaled workers and monitoring.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fleetwire
resources:
  - ../../base
components:
  - ../../components/strimzi
  - ../../components/keda
  - ../../components/monitoring
  # - ../../components/replay
  # - ../../components/repartition
images:
  # Add newName, with the place that you pushed the image to.
  - {name: fleetwire, newTag: 0.1.0}
