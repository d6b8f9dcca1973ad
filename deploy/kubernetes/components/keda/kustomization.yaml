# Scales the workers by their lag. Needs KEDA 2.10 or later.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - scaler.yaml
replacements:
  - source: {kind: ConfigMap, name: fleetwire-settings, fieldPath: data.FLEETWIRE_PARTITIONS}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.maxReplicaCount]
  - source: {kind: ConfigMap, name: fleetwire-settings, fieldPath: data.FLEETWIRE_KAFKA}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.bootstrapServers]
  - source: {kind: ConfigMap, name: fleetwire-settings, fieldPath: data.FLEETWIRE_PREFIX}
    targets:
      - select: {kind: ScaledObject}
        fieldPaths: [spec.triggers.0.metadata.consumerGroup]
        options: {delimiter: ., index: 0}
