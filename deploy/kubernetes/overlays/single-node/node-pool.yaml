apiVersion: kafka.strimzi.io/v1
kind: KafkaNodePool
metadata:
  name: node
spec:
  replicas: 1
  resources:
    requests: {cpu: 250m, memory: 2Gi}
    limits: {memory: 2Gi}
  jvmOptions: {-Xms: 1g, -Xmx: 1g}
  storage:
    volumes:
      - {id: 0, type: persistent-claim, size: 50Gi, deleteClaim: false, kraftMetadata: shared}
