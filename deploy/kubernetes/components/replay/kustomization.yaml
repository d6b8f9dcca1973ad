# Add this to an overlay to run a replay, and take it out afterwards.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - job.yaml
components:
  - ../pod
patches:
  - path: scratch.yaml
replacements:
  - source: {kind: ConfigMap, name: fleetwire-settings, fieldPath: data.FLEETWIRE_PARTITIONS}
    targets:
      - select: {kind: Job, name: fleetwire-replay}
        fieldPaths: [spec.completions]
