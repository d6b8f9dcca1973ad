# Lets a pod start without a password or a CA, and gives it the secrets of a schema registry and an OIDC provider.
# It patches the jobs too, so list it after them.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: pod.yaml
    target:
      kind: Deployment|StatefulSet|Job
      labelSelector: app.kubernetes.io/name=fleetwire
