# One broker and small requests, for a trial or a small fleet. Needs only Strimzi.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fleetwire
resources:
  - ../../base
components:
  - ../../components/strimzi
  # - ../../components/replay
  # - ../../components/repartition
  - ../../components/archive-volume
  # For your cloud's load balancers; see docs/deploy.md.
  # - ../../components/aws
  # - ../../components/aws-proxy-protocol
  # - ../../components/gke
  # - ../../components/aks
  # - ../../components/ipv6
images:
  # Add newName, with the place that you pushed the image to.
  - {name: fleetwire, newTag: 0.1.0}
patches:
  - path: kafka.yaml
  - path: node-pool.yaml
  - path: media.yaml
  - target: {kind: Deployment|StatefulSet}
    patch: |-
      - {op: replace, path: /spec/template/spec/containers/0/resources/requests, value: {cpu: 100m, memory: 256Mi}}
