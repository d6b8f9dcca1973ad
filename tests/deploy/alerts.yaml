# Series in promtool's notation, a sample a minute. Each fault replaces some healthy ones, and must fire its alert alone.
healthy:
  'up{job="fleetwire", role="ingest"}': 1+0x40
  'up{job="fleetwire", role="radio"}': 1+0x40
  'up{job="fleetwire", role="worker"}': 1+0x40
  'up{job="fleetwire", role="streams"}': 1+0x40
  'up{job="fleetwire", role="api"}': 1+0x40
  'up{job="fleetwire", role="archive"}': 1+0x40
  'up{job="fleetwire", role="notify"}': 1+0x40
  fleetwire_notify_failing: 0+0x40
  fleetwire_notify_delay_seconds: 20+0x40
  fleetwire_ingest_congested: 0+0x40
  'fleetwire_ingest_frames_total{role="ingest"}': 0+6000x40
  fleetwire_ingest_turned_away_total: 5+0x40
  fleetwire_ingest_attachment_failures_total: 5+0x40
  fleetwire_ingest_dropped_datagrams_total: 5+0x40
  'fleetwire_ingest_rejected_total{protocol="jt808"}': 0+60x40
  fleetwire_worker_records_total: 0+6000x40
  'fleetwire_worker_written_total{topic="positions"}': 0+6000x40
  'fleetwire_worker_written_total{topic="rejected"}': 0+6x40
  fleetwire_worker_delay_seconds: 1+0x40
  fleetwire_streams_delay_seconds: 1+0x40
  fleetwire_streams_fenced_total: 2+0x40
  fleetwire_streams_expired_records_total: 0+0x40
  fleetwire_streams_media_failing: 0+0x40
  fleetwire_schema_registry_failing: 0+0x40
  'fleetwire_api_requests_total{status="200"}': 0+100x40
  'fleetwire_api_requests_total{status="503"}': 0+1x40
  'fleetwire_radio_radios{state="online"}': 7+0x40
  'fleetwire_radio_radios{state="offline"}': 0+0x40
  fleetwire_archive_delay_seconds: 70+0x40
  fleetwire_archive_failing: 0+0x38 1+0x2
  'fleetwire_archive_expired_records_total{topic="positions"}': 0+0x40
  'kafka_consumergroup_lag{job="fleetwire-kafka", consumergroup="fleetwire.workers"}': 50+0x40
  'kafka_consumergroup_current_offset{job="fleetwire-kafka", consumergroup="fleetwire.workers"}': 0+6000x40
  'kafka_consumergroup_members{job="fleetwire-kafka", consumergroup="fleetwire.workers"}': 2+0x40
  'kafka_consumergroup_lag{job="fleetwire-kafka", consumergroup="fleetwire.archive"}': 6000+0x40
  'kafka_consumergroup_current_offset{job="fleetwire-kafka", consumergroup="fleetwire.archive"}': 0+6000x40
  'kafka_consumergroup_members{job="fleetwire-kafka", consumergroup="fleetwire.archive"}': 1+0x40
  # The group of a prefix that has been left.
  'kafka_consumergroup_lag{job="fleetwire-kafka", consumergroup="old.streams"}': 3+0x40
  'kafka_consumergroup_current_offset{job="fleetwire-kafka", consumergroup="old.streams"}': 900+0x40
  'kafka_consumergroup_members{job="fleetwire-kafka", consumergroup="old.streams"}': 0+0x40
  'kafka_topic_partition_under_replicated_partition{job="fleetwire-kafka"}': 0+0x40
faults:
  FleetwireRoleDown:
    'up{job="fleetwire", role="streams"}': 1+0x30 stale
  FleetwireIngestCongested:
    fleetwire_ingest_congested: 0+0x30 1+0x10
  FleetwireNoFrames:
    'fleetwire_ingest_frames_total{role="ingest"}': 0+6000x25 150000+0x15
  FleetwireConnectionLimit:
    fleetwire_ingest_turned_away_total: 0+10x40
  FleetwireDatagramsDropped:
    fleetwire_ingest_dropped_datagrams_total: 0+10x40
  FleetwireAttachmentsRefused:
    fleetwire_ingest_attachment_failures_total: 0+10x40
  FleetwireManyRejections:
    'fleetwire_ingest_rejected_total{protocol="jt808"}': 0+1200x40
  FleetwireDecodingFails:
    'fleetwire_worker_written_total{topic="rejected"}': 0+120x40
  FleetwireWorkersBehind:
    fleetwire_worker_delay_seconds: 0+5x40
  FleetwireStreamsBehind:
    fleetwire_streams_delay_seconds: 0+5x40
  FleetwireStreamsFenced:
    fleetwire_streams_fenced_total: 0+1x40
  FleetwireWorkExpired:
    fleetwire_streams_expired_records_total: _x30 500+0x10
  FleetwireMediaStoreFailing:
    fleetwire_streams_media_failing: 0+0x30 1+0x10
  FleetwireSchemaRegistryAway:
    fleetwire_schema_registry_failing: 0+0x30 1+0x10
  FleetwireApiErrors:
    'fleetwire_api_requests_total{status="503"}': 0+20x40
  FleetwireRadioOffline:
    'fleetwire_radio_radios{state="offline"}': 0+0x30 1+0x10
  FleetwireArchiveDown:
    'up{job="fleetwire", role="archive"}': 1+0x25 stale
  FleetwireArchiveBehind:
    fleetwire_archive_delay_seconds: 3000+60x40
  FleetwireArchiveStoreFailing:
    fleetwire_archive_failing: 0+0x30 1+0x10
  FleetwireArchiveExpired:
    'fleetwire_archive_expired_records_total{topic="alarms"}': _x30 500+0x10
  FleetwireNotifyDown:
    fleetwire_notify_failing: 0+0x30 1+0x10
  FleetwireNotificationsLate:
    fleetwire_notify_delay_seconds: 0+60x40
  FleetwireConsumerStuck:
    'kafka_consumergroup_current_offset{job="fleetwire-kafka", consumergroup="fleetwire.workers"}': 6000+0x40
  FleetwireArchiveStuck:
    'kafka_consumergroup_current_offset{job="fleetwire-kafka", consumergroup="fleetwire.archive"}': 6000+0x40
  FleetwireKafkaUnderReplicated:
    'kafka_topic_partition_under_replicated_partition{job="fleetwire-kafka"}': 1+0x40
