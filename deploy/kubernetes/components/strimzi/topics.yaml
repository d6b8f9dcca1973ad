# Written by deploy/generate.py. Change it by a patch in your overlay.
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.raw.jt808
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.raw.jt808
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.decoded.jt808
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.decoded.jt808
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.raw.teltonika
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.raw.teltonika
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.decoded.teltonika
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.decoded.teltonika
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.raw.firetruck
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.raw.firetruck
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.decoded.firetruck
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.decoded.firetruck
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.raw.coastradio
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.raw.coastradio
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.decoded.coastradio
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.decoded.coastradio
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.positions
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.positions
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.signals
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.signals
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.rejected
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.rejected
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.alarms
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.alarms
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '7776000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.geofence-events
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.geofence-events
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '7776000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.media
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.media
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '7776000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.commands
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.commands
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.command-results
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.command-results
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '2592000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.replies
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.replies
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '86400000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.devices
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.devices
  partitions: 12
  config: {cleanup.policy: compact, segment.ms: '86400000'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.registrations
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.registrations
  partitions: 12
  config: {cleanup.policy: compact, segment.ms: '86400000'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.geofences
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.geofences
  partitions: 1
  config: {cleanup.policy: compact, segment.ms: '86400000'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.device-state
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.device-state
  partitions: 12
  config: {cleanup.policy: compact, segment.ms: '600000', segment.bytes: '4194304'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.tokens
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.tokens
  partitions: 1
  config: {cleanup.policy: compact, segment.ms: '86400000'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.audit
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.audit
  partitions: 1
  config: {cleanup.policy: delete, retention.ms: '34560000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.acknowledgements
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.acknowledgements
  partitions: 1
  config: {cleanup.policy: delete, retention.ms: '34560000000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.open-alarms
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.open-alarms
  partitions: 1
  config: {cleanup.policy: compact, segment.ms: '86400000'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.attachment-bytes
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.attachment-bytes
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.attachment-receipts
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.attachment-receipts
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '259200000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.notifications
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.notifications
  partitions: 1
  config: {cleanup.policy: compact, segment.ms: '86400000'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.notification-deliveries
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.notification-deliveries
  partitions: 1
  config: {cleanup.policy: compact, segment.ms: '600000', segment.bytes: '4194304'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.notify-state
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.notify-state
  partitions: 1
  config: {cleanup.policy: compact, segment.ms: '600000', segment.bytes: '4194304'}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.sms-parts
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.sms-parts
  partitions: 1
  config: {cleanup.policy: delete, retention.ms: '86400000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.work
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.work
  partitions: 12
  config: {cleanup.policy: delete, retention.ms: '604800000', message.timestamp.type: CreateTime}
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaTopic
metadata:
  name: fleetwire.streams-state-changelog
  labels: {strimzi.io/cluster: fleetwire}
spec:
  topicName: fleetwire.streams-state-changelog
  partitions: 12
  config: {cleanup.policy: compact, segment.ms: '600000', segment.bytes: '4194304'}
