# Written by deploy/generate.py. Change it by a patch in your overlay.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-ingest
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.registrations, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.replies, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.sms-parts, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.attachment-receipts, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.raw.jt808, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.raw.teltonika, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.raw.firetruck, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.rejected, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.registrations, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.sms-parts, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.work, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.attachment-bytes, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.attachment-receipts, patternType: literal}
      operations: [Write]
    - resource: {type: group, name: fleetwire.sms, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-radio
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.registrations, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.replies, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.commands, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.command-results, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.raw.coastradio, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.rejected, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.registrations, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.commands, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.command-results, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.media, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.work, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-worker
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.raw., patternType: prefix}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.decoded., patternType: prefix}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.positions, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.signals, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.rejected, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.work, patternType: literal}
      operations: [Write]
    - resource: {type: group, name: fleetwire.workers, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-streams
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.geofences, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.commands, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.work, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.device-state, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.streams-state-changelog, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.attachment-bytes, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.decoded., patternType: prefix}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.positions, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.signals, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.rejected, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.alarms, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.geofence-events, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.media, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.command-results, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.replies, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.work, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.device-state, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.streams-state-changelog, patternType: literal}
      operations: [Write]
    - resource: {type: group, name: fleetwire.streams, patternType: literal}
      operations: [Read]
    - resource: {type: group, name: fleetwire.commands, patternType: literal}
      operations: [Read]
    - resource: {type: transactionalId, name: fleetwire.streams., patternType: prefix}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-archive
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.raw., patternType: prefix}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.positions, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.signals, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.alarms, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.geofence-events, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.media, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.command-results, patternType: literal}
      operations: [Read]
    - resource: {type: group, name: fleetwire.archive, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-notify
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.alarms, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.geofence-events, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.notifications, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.notification-deliveries, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.notify-state, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.notification-deliveries, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.notify-state, patternType: literal}
      operations: [Write]
    - resource: {type: group, name: fleetwire.notify, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-api
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.tokens, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.audit, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.acknowledgements, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.open-alarms, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.registrations, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.geofences, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.commands, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.device-state, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.work, patternType: literal}
      operations: [Write]
    - resource: {type: topic, name: fleetwire.notifications, patternType: literal}
      operations: [Write]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-replay
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe, DescribeConfigs]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: topic, name: fleetwire.raw., patternType: prefix}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.attachment-bytes, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.rejected, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.devices, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.geofences, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.positions, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.signals, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.alarms, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.geofence-events, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.media, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire.schema-ids, patternType: literal}
      operations: [Read]
    - resource: {type: topic, name: fleetwire-replay, patternType: prefix}
      operations: [Create, Read, Write, DescribeConfigs]
    - resource: {type: group, name: fleetwire-replay, patternType: prefix}
      operations: [Describe]
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: fleetwire-keda
  labels: {strimzi.io/cluster: fleetwire}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
    - resource: {type: topic, name: fleetwire., patternType: prefix}
      operations: [Describe]
    - resource: {type: group, name: fleetwire., patternType: prefix}
      operations: [Describe]
