apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: fleetwire
spec:
  kafka:
    config:
      # A lone broker is durable only if it syncs each write before confirming it.
      log.flush.interval.messages: 1
      default.replication.factor: 1
      min.insync.replicas: 1
      offsets.topic.replication.factor: 1
      transaction.state.log.replication.factor: 1
      transaction.state.log.min.isr: 1
  kafkaExporter: null
