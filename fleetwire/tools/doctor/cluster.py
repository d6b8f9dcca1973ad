"""Checks of the brokers, the login and the topics."""

import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka.admin._metadata import BrokerMetadata, ClusterMetadata

from decoders.registry import PROTOCOLS
from fleetwire.tools.doctor.findings import Finding
from fleetwire.tools.doctor.rights import check_rights
from runtime import kafka
from runtime.admin import MOCK_CLUSTER_ID, Admin
from runtime.errors import SetupError
from runtime.kept_ids import TOPIC as KEPT_IDS
from runtime.settings import Settings
from runtime.stranded import COMPACTED, require_readable
from runtime.tokens import tokens_of
from runtime.topic_settings import listed
from schemas.topics import topic_table

_REMEDIES = {
    "certificate": "check kafka_ca_file, and for mutual TLS kafka_cert_file and kafka_key_file",
    "unsupported sasl mechanism": "set kafka_sasl_mechanism to one that the broker offers",
    "authentication": "check kafka_security, kafka_username and kafka_password; for a token, its scope and extensions",
    "": "check the addresses in the setting kafka, that kafka_security fits their port, and the network between",
}


def check_kafka(settings: Settings, role: str, patience: float) -> Iterator[Finding]:
    if settings.kafka_security.startswith("SASL") and settings.kafka_sasl_mechanism == "OAUTHBEARER":
        try:
            tokens_of(settings).require()
        except SetupError as error:
            yield Finding("wrong", "login", str(error))
            return
    admin = Admin(settings, patience)
    try:
        cluster = admin.metadata()
    except SetupError as error:
        remedy = next(remedy for word, remedy in _REMEDIES.items() if word in str(error).lower())
        yield Finding("wrong", "Kafka", f"{error}; {remedy}. Topics and rights were not tried")
        return
    yield _login(settings)
    yield _brokers(cluster, patience)
    if (cluster.cluster_id or "").startswith(MOCK_CLUSTER_ID):
        yield Finding("warning", "Kafka", "this is the in-memory broker, which has no settings and keeps nothing")
        return
    yield from _topics(settings, admin, cluster)
    yield from check_rights(settings, role, admin, cluster, patience)
    yield from _stored_ids(settings, cluster)


def _stored_ids(settings: Settings, cluster: ClusterMetadata) -> Iterator[Finding]:
    """Check that stored records can be read under the present schema ids, in the topics that the user may read."""
    try:
        require_readable(settings, [it for it in COMPACTED if kafka.topic_name(settings, it) in cluster.topics], None)
    except SetupError as error:
        yield Finding("wrong", "schema ids", str(error))


def _login(settings: Settings) -> Finding:
    if settings.kafka_security.startswith("SASL"):
        return Finding("ok", "login", f"{settings.kafka_security} with {settings.kafka_sasl_mechanism}")
    if settings.kafka_username or settings.kafka_oauth_url or settings.kafka_aws_region:
        return Finding("warning", "login", "the login in the settings is unused; set kafka_security to SASL_SSL")
    return Finding("ok", "login", settings.kafka_security)


def _brokers(cluster: ClusterMetadata, patience: float) -> Finding:
    """Check that each broker can be reached. The first names the others, by addresses that may be useless from here."""

    def fault(broker: BrokerMetadata) -> str | None:
        try:
            socket.create_connection((broker.host, broker.port), patience).close()
        except OSError as error:
            return f"{broker.host}:{broker.port} ({error})"
        return None

    with ThreadPoolExecutor(16) as pool:
        away = list(filter(None, pool.map(fault, cluster.brokers.values())))
    if away:
        return Finding("wrong", "brokers", f"cannot reach {listed(away)}; check advertised.listeners and the network")
    return Finding("ok", "brokers", f"{len(cluster.brokers)} of {len(cluster.brokers)} reached")


def _topics(settings: Settings, admin: Admin, cluster: ClusterMetadata) -> Iterator[Finding]:
    table = {kafka.topic_name(settings, topic.name): topic for topic in topic_table(PROTOCOLS)}
    missing = {name: topic for name, topic in table.items() if name not in cluster.topics}
    present = [topic for name, topic in table.items() if name not in missing]
    found = []
    try:
        partitions = admin.complete_topics(present)
        if missing:
            absence = f"missing: {listed(list(missing))}"
            kafka.topic_error(settings, admin.client, next(iter(missing)))
            if not settings.create_topics:
                raise SetupError(f"{absence}; run `fleetwire topics create` with an administrator's login")
            admin.request_topics(missing, partitions, len(cluster.brokers), validate_only=True)
            found.append(Finding("warning", "topics", f"{absence}; the role can create them, and will as it starts"))
    except SetupError as error:
        found.append(Finding("wrong", "topics", str(error)))
    seen = [cluster.topics[name] for name in table if name not in missing]
    if leaderless := [str(it.topic) for it in seen if any(part.leader < 0 for part in it.partitions.values())]:
        found.append(Finding("wrong", "topics", f"{listed(leaderless)}: a partition has no leader; start its brokers"))
    review = admin.review([*present, KEPT_IDS])
    found += [Finding("wrong" if fault.loses_data else "warning", "topics", fault.text) for fault in review.faults]
    if review.unread:
        found.append(Finding("warning", "topics", f"the settings are not checked: {review.unread}"))
    yield from found or [Finding("ok", "topics", f"all {len(table)} exist, with safe settings")]
