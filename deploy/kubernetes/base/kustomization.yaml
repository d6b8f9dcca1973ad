apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - ingest.yaml
  - radio.yaml
  - worker.yaml
  - streams.yaml
  - api.yaml
  - archive.yaml
  - notify.yaml
  - media.yaml
  - network-policies.yaml
components:
  - ../components/pod
# The name gets a hash of the content, so a changed setting rolls the pods.
configMapGenerator:
  - name: fleetwire-settings
    envs: [settings.env]
