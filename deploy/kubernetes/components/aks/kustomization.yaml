# Azure's load balancer keeps the device's address, and can mix TCP and UDP.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: services.yaml
