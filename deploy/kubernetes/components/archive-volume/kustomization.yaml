# Keeps the archive on volumes of one node. It patches the jobs too, so list it after them.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - claims.yaml
configMapGenerator:
  - name: fleetwire-settings
    behavior: merge
    literals:
      - FLEETWIRE_ARCHIVE_URL=/var/lib/fleetwire/archive
      - FLEETWIRE_ARCHIVE_RAW_URL=/var/lib/fleetwire/raw
patches:
  - path: writer.yaml
    target:
      kind: Deployment|Job
      labelSelector: app.kubernetes.io/component in (archive, replay, repartition)
  - path: reader.yaml
