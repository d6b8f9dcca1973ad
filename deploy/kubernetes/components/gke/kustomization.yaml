# Passthrough load balancers, which keep the device's address. An internal one cannot mix TCP and UDP before GKE 1.36,
# so the radios get two services with one address.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - radio-audio.yaml
patches:
  - path: services.yaml
replacements:
  - source: {kind: Service, name: fleetwire-radio, fieldPath: spec.loadBalancerIP}
    targets:
      - select: {kind: Service, name: fleetwire-radio-audio}
        fieldPaths: [spec.loadBalancerIP]
  - source: {kind: Service, name: fleetwire-radio, fieldPath: spec.loadBalancerSourceRanges}
    targets:
      - select: {kind: Service, name: fleetwire-radio-audio}
        fieldPaths: [spec.loadBalancerSourceRanges]
