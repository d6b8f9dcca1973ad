# What to do about each is in docs/operations.md.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: fleetwire
spec:
  groups:
    - name: fleetwire
      rules:
        - alert: FleetwireRoleDown
          expr: >-
            absent(up{job="fleetwire", role="ingest"} == 1) or absent(up{job="fleetwire", role="worker"} == 1)
            or absent(up{job="fleetwire", role="streams"} == 1) or absent(up{job="fleetwire", role="api"} == 1)
            or absent(up{job="fleetwire", role="radio"} == 1)
          for: 2m
          labels: {severity: critical}
          annotations: {summary: "A role has no running pod."}
        - alert: FleetwireIngestCongested
          expr: avg_over_time(fleetwire_ingest_congested[2m]) > 0.5
          for: 1m
          labels: {severity: critical}
          annotations: {summary: "{{ $labels.pod }} has stopped reading, since Kafka does not confirm its writes."}
        - alert: FleetwireNoFrames
          expr: >-
            sum(rate(fleetwire_ingest_frames_total{role="ingest"}[10m])) == 0
            and sum(rate(fleetwire_ingest_frames_total{role="ingest"}[1h] offset 10m)) > 1
          labels: {severity: critical}
          annotations: {summary: "Devices were reporting, and none has for 10 minutes."}
        - alert: FleetwireConnectionLimit
          expr: rate(fleetwire_ingest_turned_away_total[5m]) > 0
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "{{ $labels.pod }} is at its limit of connections."}
        - alert: FleetwireDatagramsDropped
          expr: rate(fleetwire_ingest_dropped_datagrams_total[5m]) > 0
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "{{ $labels.pod }} drops datagrams unacknowledged."}
        - alert: FleetwireAttachmentsRefused
          expr: rate(fleetwire_ingest_attachment_failures_total[10m]) > 0
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "Kafka refuses the files that dashcams upload to {{ $labels.pod }}."}
        - alert: FleetwireManyRejections
          expr: sum by (protocol) (rate(fleetwire_ingest_rejected_total[10m])) > 10
          for: 15m
          labels: {severity: warning}
          annotations: {summary: "Front-ends refuse over 10 {{ $labels.protocol }} frames a second."}
        - alert: FleetwireDecodingFails
          expr: >-
            sum(rate(fleetwire_worker_written_total{topic="rejected"}[10m]))
            > 0.01 * sum(rate(fleetwire_worker_records_total[10m]))
          for: 15m
          labels: {severity: warning}
          annotations: {summary: "Over 1% of acknowledged frames cannot be decoded."}
        - alert: FleetwireWorkersBehind
          expr: max(fleetwire_worker_delay_seconds) > 60
          for: 5m
          labels: {severity: warning}
          annotations: {summary: "Frames wait {{ $value | humanizeDuration }} to be decoded."}
        - alert: FleetwireStreamsBehind
          expr: max(fleetwire_streams_delay_seconds) > 60
          for: 5m
          labels: {severity: critical}
          annotations: {summary: "Alarms and commands are {{ $value | humanizeDuration }} late."}
        - alert: FleetwireStreamsFenced
          expr: rate(fleetwire_streams_fenced_total[5m]) > 0
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "Kafka keeps refusing the checkpoints of {{ $labels.pod }}."}
        - alert: FleetwireWorkExpired
          # The count rises right after a start, before the first scrape, which increase() would miss.
          expr: >-
            fleetwire_streams_expired_records_total > 0
            unless fleetwire_streams_expired_records_total offset 1h == fleetwire_streams_expired_records_total
          labels: {severity: critical}
          annotations: {summary: "{{ $labels.pod }} found records deleted before it had read them."}
        - alert: FleetwireMediaStoreFailing
          expr: fleetwire_streams_media_failing > 0
          for: 5m
          labels: {severity: warning}
          annotations: {summary: "{{ $labels.pod }} cannot store media; files wait in Kafka."}
        - alert: FleetwireSchemaRegistryAway
          expr: fleetwire_schema_registry_failing > 0
          for: 5m
          labels: {severity: warning}
          annotations: {summary: "{{ $labels.pod }} waits for the schema registry."}
        - alert: FleetwireApiErrors
          expr: >-
            sum(rate(fleetwire_api_requests_total{status=~"5.."}[5m]))
            > 0.05 * sum(rate(fleetwire_api_requests_total[5m]))
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "Over 5% of API requests fail."}
        - alert: FleetwireRadioOffline
          expr: fleetwire_radio_radios{state="offline"} > 0
          for: 2m
          labels: {severity: critical}
          annotations: {summary: "{{ $value }} coast radios cannot be reached."}
    # Kafka keeps what the archive has not taken yet, so only the loss of records is urgent.
    - name: fleetwire-archive
      rules:
        - alert: FleetwireArchiveDown
          expr: absent(up{job="fleetwire", role="archive"} == 1)
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "The archive has no running pod."}
        - alert: FleetwireArchiveBehind
          expr: max(fleetwire_archive_delay_seconds) > 3600
          for: 15m
          labels: {severity: warning}
          annotations: {summary: "Records wait {{ $value | humanizeDuration }} to be archived."}
        - alert: FleetwireArchiveStoreFailing
          expr: fleetwire_archive_failing > 0
          for: 5m
          labels: {severity: warning}
          annotations: {summary: "{{ $labels.pod }} cannot write the archive; records wait in Kafka."}
        - alert: FleetwireArchiveExpired
          expr: >-
            fleetwire_archive_expired_records_total > 0
            unless fleetwire_archive_expired_records_total offset 1h == fleetwire_archive_expired_records_total
          labels: {severity: critical}
          annotations: {summary: "Kafka deleted records of {{ $labels.topic }} before they were archived."}
    - name: fleetwire-notify
      rules:
        - alert: FleetwireNotifyDown
          expr: absent(up{job="fleetwire", role="notify"} == 1) or fleetwire_notify_failing > 0
          for: 2m
          labels: {severity: critical}
          annotations: {summary: "Nobody is told of alarms, since the role notify is not running or cannot work."}
        - alert: FleetwireNotificationsLate
          expr: max(fleetwire_notify_delay_seconds) > 300
          for: 1m
          labels: {severity: warning}
          annotations: {summary: "A target has not taken a notification for {{ $value | humanizeDuration }}."}
    - name: fleetwire-kafka
      rules:
        - alert: FleetwireConsumerStuck
          expr: >-
            kafka_consumergroup_lag{job="fleetwire-kafka", consumergroup=~".+[.](workers|streams|commands)"} > 0
            and changes(kafka_consumergroup_current_offset{job="fleetwire-kafka"}[5m]) == 0
            and on (consumergroup) kafka_consumergroup_members{job="fleetwire-kafka"} > 0
          for: 5m
          labels: {severity: critical}
          annotations: {summary: "{{ $labels.consumergroup }} is stuck on {{ $labels.topic }}/{{ $labels.partition }}."}
        - alert: FleetwireArchiveStuck
          # The archive's own delay counts only records that have reached it.
          expr: >-
            kafka_consumergroup_lag{job="fleetwire-kafka", consumergroup=~".+[.]archive"} > 0
            and changes(kafka_consumergroup_current_offset{job="fleetwire-kafka"}[10m]) == 0
            and on (consumergroup) kafka_consumergroup_members{job="fleetwire-kafka"} > 0
          for: 20m
          labels: {severity: warning}
          annotations: {summary: "The archive is stuck on {{ $labels.topic }}/{{ $labels.partition }}."}
        - alert: FleetwireKafkaUnderReplicated
          expr: sum(kafka_topic_partition_under_replicated_partition{job="fleetwire-kafka"}) > 0
          for: 10m
          labels: {severity: warning}
          annotations: {summary: "{{ $value }} partitions lack a replica; one more failure stops acknowledgements."}
