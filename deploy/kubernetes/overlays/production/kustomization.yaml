# Three brokers, autoscaled workers, monitoring, and the archive on S3.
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
  - ../../components/archive-s3
  # For your cloud's load balancers; see docs/deploy.md.
  # - ../../components/aws
  # - ../../components/aws-proxy-protocol
  # - ../../components/gke
  # - ../../components/aks
  # - ../../components/ipv6
images:
  # Add newName, with the place that you pushed the image to.
  - {name: fleetwire, newTag: 0.1.0}
configMapGenerator:
  - name: fleetwire-settings
    behavior: merge
    literals:
      # Name your bucket. Raw frames hold auth codes, so they lie where the API and analysts may not read.
      - FLEETWIRE_ARCHIVE_URL=s3://YOUR-BUCKET/archive
      - FLEETWIRE_ARCHIVE_RAW_URL=s3://YOUR-BUCKET/raw
