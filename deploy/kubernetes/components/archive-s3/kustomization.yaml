# Keeps the archive on S3. It patches the jobs too, so list it after them. The overlay names the bucket.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - network-policy.yaml
patches:
  - path: writer.yaml
    target:
      kind: Deployment|Job
      labelSelector: app.kubernetes.io/component in (archive, replay, repartition)
  - path: reader.yaml
