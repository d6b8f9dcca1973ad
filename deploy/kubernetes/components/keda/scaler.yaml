apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: fleetwire-worker
spec:
  scaleTargetRef: {name: fleetwire-worker}
  minReplicaCount: 2
  # Set to FLEETWIRE_PARTITIONS. KEDA's own cap is the sum over all raw topics, but a worker takes the same
  # partition of each, so more would be idle.
  maxReplicaCount: 2
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Workers that just keep up show no lag, so shrink slowly.
        scaleDown:
          stabilizationWindowSeconds: 600
          policies: [{type: Pods, value: 1, periodSeconds: 300}]
  triggers:
    # With no topic named, the lag is that of all the group's topics.
    - type: kafka
      metadata:
        bootstrapServers: FLEETWIRE_KAFKA
        consumerGroup: FLEETWIRE_PREFIX.workers
        # Offsets are committed each second, so a worker that keeps up still shows a second's records.
        lagThreshold: "20000"
        # Until the workers' first commit, KEDA looks at every topic that it can see. `earliest` would count their whole
        # length, which grows even without a device; `latest` counts 1 for a partition without a commit.
        offsetResetPolicy: latest
        # The protocol that KEDA speaks. Its default is older than Kafka 4 supports.
        version: 2.8.0
      authenticationRef: {name: fleetwire-keda}
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: fleetwire-keda
spec:
  secretTargetRef:
    - {parameter: sasl, name: fleetwire-keda-login, key: sasl}
    - {parameter: tls, name: fleetwire-keda-login, key: tls}
    - {parameter: username, name: fleetwire-keda-login, key: username}
    - {parameter: password, name: fleetwire-keda, key: password}
    - {parameter: ca, name: fleetwire-cluster-ca-cert, key: ca.crt}
---
# Nothing here is secret, but Strimzi's secret of the user holds no name.
apiVersion: v1
kind: Secret
metadata:
  name: fleetwire-keda-login
stringData:
  sasl: scram_sha512
  tls: enable
  username: fleetwire-keda
