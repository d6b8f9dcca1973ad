apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: fleetwire
spec:
  kafka:
    listeners:
      - name: tls
        port: 9093
        type: internal
        tls: true
        authentication: {type: scram-sha-512}
        networkPolicyPeers:
          - podSelector:
              matchLabels: {app.kubernetes.io/name: fleetwire}
          - namespaceSelector:
              matchLabels: {kubernetes.io/metadata.name: keda}
          - namespaceSelector:
              matchLabels: {fleetwire/kafka-client: "true"}
    authorization: {type: simple}
    config:
      # A frame is acknowledged to its device once two brokers hold it. The topics inherit these three.
      default.replication.factor: 3
      min.insync.replicas: 2
      unclean.leader.election.enable: false
      auto.create.topics.enable: false
      offsets.topic.replication.factor: 3
      # 35 days: a group that lost its offsets before its topic's records expired would read them all again.
      offsets.retention.minutes: 50400
      transaction.state.log.replication.factor: 3
      transaction.state.log.min.isr: 2
  entityOperator:
    topicOperator: {}
    userOperator: {}
  kafkaExporter:
    topicRegex: .*
    groupRegex: .*
---
apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: node
  labels: {strimzi.io/cluster: fleetwire}
spec:
  replicas: 3
  roles: [controller, broker]
  resources:
    requests: {cpu: "1", memory: 6Gi}
    limits: {memory: 6Gi}
  jvmOptions: {-Xms: 2g, -Xmx: 2g}
  storage:
    type: jbod
    volumes:
      - {id: 0, type: persistent-claim, size: 500Gi, deleteClaim: false, kraftMetadata: shared}
  template:
    pod:
      affinity:
        podAntiAffinity:
          # Two replicas on one machine would be one.
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {strimzi.io/name: fleetwire-kafka}
