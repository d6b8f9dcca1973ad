# For a Kafka that you already have, with SCRAM over TLS. You create the secrets that Strimzi would.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fleetwire
resources:
  - ../../base
components:
  - ../../components/keda
  - ../../components/monitoring
  # - ../../components/replay
  - ../../components/archive-s3
images:
  # Add newName, with the place that you pushed the image to.
  - {name: fleetwire, newTag: 0.1.0}
configMapGenerator:
  - name: fleetwire-settings
    behavior: merge
    literals:
      - FLEETWIRE_KAFKA=kafka.example.com:9096
      # Name your bucket. Raw frames hold auth codes, so they lie where the API and analysts may not read.
      - FLEETWIRE_ARCHIVE_URL=s3://YOUR-BUCKET/archive
      - FLEETWIRE_ARCHIVE_RAW_URL=s3://YOUR-BUCKET/raw
patches:
  - target: {kind: NetworkPolicy, name: fleetwire}
    patch: |-
      - {op: replace, path: /spec/egress/0/ports/0/port, value: 9096}
