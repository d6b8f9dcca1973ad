apiVersion: v1
kind: Namespace
metadata:
  name: fleetwire
  labels:
    # Fleetwire's pods meet `restricted`; Strimzi's do only if its operator is set up for that.
    pod-security.kubernetes.io/enforce: baseline
    pod-security.kubernetes.io/warn: restricted
