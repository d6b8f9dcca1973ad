# Takes each role's Kafka user name and client certificate from the secret that holds its password.
# It patches the jobs and KEDA too, so list it after them.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: pod.yaml
    target:
      kind: Deployment|StatefulSet|Job
      labelSelector: app.kubernetes.io/name=fleetwire
  - target: {kind: Deployment, name: fleetwire-ingest}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-ingest, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-ingest, optional: true}}
  - target: {kind: StatefulSet, name: fleetwire-radio}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-radio, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-radio, optional: true}}
  - target: {kind: Deployment, name: fleetwire-worker}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-worker, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-worker, optional: true}}
  - target: {kind: StatefulSet, name: fleetwire-streams}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-streams, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-streams, optional: true}}
  - target: {kind: Deployment, name: fleetwire-archive}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-archive, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-archive, optional: true}}
  - target: {kind: Deployment, name: fleetwire-notify}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-notify, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-notify, optional: true}}
  - target: {kind: Deployment, name: fleetwire-api}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-api, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-api, optional: true}}
  - target: {kind: Job, name: fleetwire-replay}
    patch: |-
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: {name: FLEETWIRE_KAFKA_USERNAME, valueFrom: {secretKeyRef: {name: fleetwire-replay, key: username, optional: true}}}
      - op: add
        path: /spec/template/spec/volumes/-
        value: {name: kafka-user, secret: {secretName: fleetwire-replay, optional: true}}
  # KEDA takes a missing key as not set.
  - target: {kind: TriggerAuthentication, name: fleetwire-keda}
    patch: |-
      - op: replace
        path: /spec/secretTargetRef
        value:
          - {parameter: sasl, name: fleetwire-keda-login, key: sasl}
          - {parameter: tls, name: fleetwire-keda-login, key: tls}
          - {parameter: ca, name: fleetwire-cluster-ca-cert, key: ca.crt}
          - {parameter: username, name: fleetwire-keda, key: username}
          - {parameter: password, name: fleetwire-keda, key: password}
          - {parameter: cert, name: fleetwire-keda, key: user.crt}
          - {parameter: key, name: fleetwire-keda, key: user.key}
          - {parameter: oauthTokenEndpointUri, name: fleetwire-keda, key: oauth-url}
          - {parameter: scopes, name: fleetwire-keda, key: oauth-scopes}
          - {parameter: oauthExtensions, name: fleetwire-keda, key: oauth-extensions}
