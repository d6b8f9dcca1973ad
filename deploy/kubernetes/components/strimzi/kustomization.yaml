# Kafka, its topics and a user for each role. Needs Strimzi 0.49 or later.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - kafka.yaml
  - topics.yaml
  - users.yaml
patches:
  - path: keep-topics.yaml
    target: {kind: KafkaTopic}
