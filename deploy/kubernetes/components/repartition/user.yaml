apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-repartition
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    # The old prefix and the new one must both start with this name.
    acls:
      - resource: {type: topic, name: fleetwire, patternType: prefix}
        operations: [Read, Write]
      - resource: {type: group, name: fleetwire, patternType: prefix}
        operations: [Read]
