# Deleting a KafkaTopic deletes its records, so no GitOps tool may do that unasked.
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: any
  annotations:
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
