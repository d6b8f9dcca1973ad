# The whole gateway on one machine; see docs/deploy.md.
#   echo "FLEETWIRE_TOKEN=$(openssl rand -hex 24)" > .env
#   docker compose up --build --detach --wait --scale worker=3
name: fleetwire

x-settings: &settings
  FLEETWIRE_KAFKA: kafka:19092
  FLEETWIRE_SCHEMA_REGISTRY: http://schema-registry:8081
  FLEETWIRE_PREFIX: ${FLEETWIRE_PREFIX:-fleetwire}
  FLEETWIRE_PARTITIONS: ${FLEETWIRE_PARTITIONS:-6}
  FLEETWIRE_POLICY: ${FLEETWIRE_POLICY:-registered}
  FLEETWIRE_HEALTH_PORT: "8081"
  FLEETWIRE_API_PORT: "8080"

x-ready: &ready
  test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8081/readyz')"]
  interval: 10s
  timeout: 5s
  start_period: 2m

x-role: &role
  # Each service builds an image of its own name from the same cached layers, so none is looked for elsewhere.
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment: *settings
  healthcheck: *ready
  depends_on:
    kafka: {condition: service_healthy}
    schema-registry: {condition: service_healthy}
  restart: unless-stopped
  stop_grace_period: 30s
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # A lone broker is durable only if it syncs each write before confirming it.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_RETENTION_MINUTES: "50400"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "127.0.0.1:9092"]
      interval: 15s
      timeout: 30s
      start_period: 5m
    restart: unless-stopped
    stop_grace_period: 1m
    logging: *logging

  schema-registry:
    image: confluentinc/cp-schema-registry:7.9.0
    environment:
      SCHEMA_REGISTRY_HOST_NAME: schema-registry
      SCHEMA_REGISTRY_LISTENERS: http://0.0.0.0:8081
      SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS: PLAINTEXT://kafka:19092
      SCHEMA_REGISTRY_KAFKASTORE_TOPIC_REPLICATION_FACTOR: "1"
    ports: ["127.0.0.1:8081:8081"]
    healthcheck:
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:8081/subjects"]
      interval: 10s
      timeout: 5s
      start_period: 2m
    depends_on:
      kafka: {condition: service_healthy}
    restart: unless-stopped
    logging: *logging

  ingest:
    <<: *role
    command: [ingest]
    environment:
      <<: *settings
      FLEETWIRE_LISTEN: '["jt808", "teltonika", "firetruck"]'
      FLEETWIRE_ATTACHMENT_SECRET: ${FLEETWIRE_ATTACHMENT_SECRET:-}
      FLEETWIRE_ATTACHMENT_HOST: ${FLEETWIRE_ATTACHMENT_HOST:-127.0.0.1}
      FLEETWIRE_SMS_TOKEN: ${FLEETWIRE_SMS_TOKEN:-}
      FLEETWIRE_SMS_SEND_URL: ${FLEETWIRE_SMS_SEND_URL:-}
      FLEETWIRE_SMS_SEND_AUTHORIZATION: ${FLEETWIRE_SMS_SEND_AUTHORIZATION:-}
    ports:
      - ${DEVICE_ADDRESS:-127.0.0.1}:5015:5015/tcp
      - ${DEVICE_ADDRESS:-127.0.0.1}:5015:5015/udp
      - ${DEVICE_ADDRESS:-127.0.0.1}:5016:5016/tcp
      - ${DEVICE_ADDRESS:-127.0.0.1}:5027:5027/tcp
      - ${DEVICE_ADDRESS:-127.0.0.1}:5027:5027/udp
      - ${DEVICE_ADDRESS:-127.0.0.1}:5600:5600/tcp
      - 127.0.0.1:8085:8085/tcp
    ulimits:
      nofile: {soft: 65536, hard: 65536}

  # Never scale this one: a radio must have one owner.
  radio:
    <<: *role
    command: [ingest]
    environment:
      <<: *settings
      FLEETWIRE_LISTEN: '["coastradio"]'
      FLEETWIRE_RADIO_ACCOUNTS: ${FLEETWIRE_RADIO_ACCOUNTS:-}
      FLEETWIRE_RADIO_FTP_LOGINS: ${FLEETWIRE_RADIO_FTP_LOGINS:-}
    ports:
      - ${STATION_ADDRESS:-127.0.0.1}:6901-6905:6901-6905/tcp
      - ${STATION_ADDRESS:-127.0.0.1}:7000-7007:7000-7007/udp
    volumes: ["media:/var/lib/fleetwire/media"]

  worker:
    <<: *role
    command: [worker]

  streams:
    <<: *role
    command: [streams]
    environment:
      <<: *settings
      FLEETWIRE_ATTACHMENT_SECRET: ${FLEETWIRE_ATTACHMENT_SECRET:-}
    volumes: ["media:/var/lib/fleetwire/media"]

  archive:
    <<: *role
    command: [archive]
    environment:
      <<: *settings
      FLEETWIRE_ARCHIVE_URL: /var/lib/fleetwire/archive
      # Raw frames hold auth codes, so they have a volume that the API does not mount.
      FLEETWIRE_ARCHIVE_RAW_URL: /var/lib/fleetwire/raw
      FLEETWIRE_ARCHIVE_INTERVAL: ${FLEETWIRE_ARCHIVE_INTERVAL:-}
      FLEETWIRE_ARCHIVE_DAYS: ${FLEETWIRE_ARCHIVE_DAYS:-}
    volumes:
      - archive:/var/lib/fleetwire/archive
      - raw:/var/lib/fleetwire/raw
      # For `erase` and `replay`, which are run in this service.
      - media:/var/lib/fleetwire/media

  notify:
    <<: *role
    command: [notify]

  api:
    <<: *role
    command: [api]
    environment:
      <<: *settings
      FLEETWIRE_TOKEN: ${FLEETWIRE_TOKEN:?set it in .env, for example to the output of openssl rand -hex 24}
      FLEETWIRE_ARCHIVE_URL: /var/lib/fleetwire/archive
    ports: ["127.0.0.1:8080:8080/tcp"]
    volumes: ["media:/var/lib/fleetwire/media:ro", "archive:/var/lib/fleetwire/archive:ro"]
    healthcheck:
      <<: *ready
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz')"]

volumes:
  kafka:
  media:
  archive:
  raw:
