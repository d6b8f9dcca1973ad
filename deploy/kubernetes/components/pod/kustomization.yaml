# What every pod of Fleetwire has. The base and the jobs include it.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: pod.yaml
    target:
      kind: Deployment|StatefulSet|Job
      labelSelector: app.kubernetes.io/name=fleetwire
