# After `aws`: sends TCP straight to the pods, which hides the device's address, and passes it on in a PROXY header.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: ingest.yaml
