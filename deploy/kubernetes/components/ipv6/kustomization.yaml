# For a cluster with IPv6, alone or beside IPv4. The image listens on IPv4 only, so probes over IPv6 would fail.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configMapGenerator:
  - name: fleetwire-settings
    behavior: merge
    literals: ["FLEETWIRE_HOST=::"]
patches:
  - target: {kind: Service, name: fleetwire-ingest-(tcp|udp)}
    patch: |-
      - {op: add, path: /spec/ipFamilyPolicy, value: PreferDualStack}
