# For a Kafka that you already have, by default with SCRAM over TLS. See "Your own Kafka" in docs/deploy.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: fleetwire
resources:
  - ../../base
components:
  - ../../components/keda
  - ../../components/monitoring
  # - ../../components/replay
  - ../../components/archive-s3
  - ../../components/optional-secrets
  # For user names of your own, or client certificates.
  # - ../../components/own-users
  # For your cloud's load balancers; see docs/deploy.md.
  # - ../../components/aws
  # - ../../components/aws-proxy-protocol
  # - ../../components/gke
  # - ../../components/aks
  # - ../../components/ipv6
images:
  # Add newName, with the place that you pushed the image to.
  - {name: fleetwire, newTag: 0.1.0}
configMapGenerator:
  - name: fleetwire-settings
    behavior: merge
    literals:
      - FLEETWIRE_KAFKA=kafka.example.com:9096
      # For brokers with a certificate from a public CA:
      # - FLEETWIRE_KAFKA_CA_FILE=
      # For client certificates, with own-users:
      # - FLEETWIRE_KAFKA_SECURITY=SSL
      # - FLEETWIRE_KAFKA_CERT_FILE=/etc/fleetwire/user/user.crt
      # - FLEETWIRE_KAFKA_KEY_FILE=/etc/fleetwire/user/user.key
      # Name your bucket. Raw frames hold auth codes, so they lie where the API and analysts may not read.
      - FLEETWIRE_ARCHIVE_URL=s3://YOUR-BUCKET/archive
      - FLEETWIRE_ARCHIVE_RAW_URL=s3://YOUR-BUCKET/raw
patches:
  # The brokers' port, and HTTPS if you use an OIDC provider, AWS IAM or a schema registry.
  - target: {kind: NetworkPolicy, name: fleetwire}
    patch: |-
      - {op: replace, path: /spec/egress/0/ports/0/port, value: 9096}
      # - {op: add, path: /spec/egress/-, value: {ports: [{port: 443}]}}
  # KEDA's mechanism: scram_sha512, scram_sha256, plaintext (for PLAIN), oauthbearer, or none (for client certificates).
  - target: {kind: Secret, name: fleetwire-keda-login}
    patch: |-
      - {op: replace, path: /stringData/sasl, value: scram_sha512}
