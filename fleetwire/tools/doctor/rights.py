"""Checks of a role's rights. They write no record, join no group and fence no running process."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin._metadata import ClusterMetadata

from decoders.registry import PROTOCOLS
from fleetwire.tools.doctor.findings import Finding
from fleetwire.tools.doctor.roles import users_of
from fleetwire.tools.replay.journal import JOURNAL
from fleetwire.tools.rights import USERS, Grant, grants
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.kept_ids import TOPIC as KEPT_IDS
from runtime.settings import Settings
from runtime.topic_settings import listed
from schemas.topics import topic_table
from streams.transaction import TIMEOUT_SECONDS

TRIAL = "doctor"
"""Completes a prefix to a name that no role uses."""
_DENIED = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.GROUP_AUTHORIZATION_FAILED)

Allowed = dict[str, set[str] | None]
"""For each name, what the user may do, such as `DESCRIBECONFIGS`. None where Kafka does not say."""


def check_rights(
    settings: Settings, role: str, admin: Admin, cluster: ClusterMetadata, patience: float
) -> Iterator[Finding]:
    needed = [grant for each in users_of(settings, role) for grant in grants(each, settings.prefix)]
    own = {kafka.topic_name(settings, topic.name) for topic in topic_table(PROTOCOLS)}
    own |= {kafka.topic_name(settings, KEPT_IDS.name)} & cluster.topics.keys()
    creatable = [grant for grant in needed if "Create" in grant.operations]
    topics = sorted(own | {name for name in cluster.topics if any(grant.covers(name) for grant in creatable)})
    groups = sorted({kafka.topic_name(settings, name) for user in USERS.values() for name in user.groups.split()})
    asking: dict[str, Any] = {"include_authorized_operations": True, "request_timeout": patience}
    allowed = {
        "topic": _allowed(admin.client.describe_topics(TopicCollection(topics), **asking)),
        "group": _allowed(admin.client.describe_consumer_groups(groups, **asking)),
    }
    found = list(_compare(settings, needed, allowed))
    yield from found
    trials = [_try_creating(admin, cluster, grant) for grant in creatable]
    trials += [_try_transactions(settings, grant, patience) for grant in needed if grant.kind == "transactionalId"]
    yield from filter(None, trials)
    if not found and not any(trials):
        yield Finding("ok", "rights", f"all that {role} needs")


def _allowed(answers: Mapping[str, Future[Any]]) -> Allowed:
    found: Allowed = {}
    for name, answer in answers.items():
        try:
            operations = answer.result().authorized_operations
        except KafkaException as failure:
            found[name] = set() if failure.args[0].code() in _DENIED else None
        else:
            found[name] = None if operations is None else {each.name.replace("_", "") for each in operations}
    return found


def _compare(settings: Settings, needed: list[Grant], allowed: Mapping[str, Allowed]) -> Iterator[Finding]:
    lacking: dict[tuple[str, str], set[str]] = defaultdict(set)
    untold = set()
    for grant in needed:
        answers = {name: may for name, may in allowed.get(grant.kind, {}).items() if grant.covers(name)}
        for name, may in answers.items():
            if may is None:
                untold.add(name)
                continue
            for operation in grant.operations:
                if operation.upper() not in may:
                    lacking[operation, grant.kind].add(name)
    for (operation, kind), names in lacking.items():
        refusal = kafka.refusal(settings, operation, f"the {kind}{'s' * (len(names) > 1)} {', '.join(sorted(names))}")
        # A role starts without the right to read settings.
        yield Finding("warning" if operation == "DescribeConfigs" else "wrong", "rights", f"{refusal}; grant it")
    if untold:
        yield Finding("warning", "rights", f"not checked, as Kafka tells none for {listed(sorted(untold))}")


def _try_creating(admin: Admin, cluster: ClusterMetadata, grant: Grant) -> Finding | None:
    try:
        admin.request_topics({grant.name.replace("*", f".{TRIAL}"): JOURNAL}, 1, len(cluster.brokers), True)
    except SetupError as error:
        return Finding("wrong", "rights", f"a replay creates topics named {grant.name}, but a trial fails: {error}")
    return None


def _try_transactions(settings: Settings, grant: Grant, patience: float) -> Finding | None:
    """Claim a trial id with the right prefix, since claiming that of a partition would fence its owner."""
    own = {"transactional.id": grant.name.replace("*", TRIAL), "transaction.timeout.ms": TIMEOUT_SECONDS * 1000}
    try:
        kafka.producer(settings, own).init_transactions(patience)
    except KafkaException as failure:
        error = failure.args[0]
        if error.code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
            refusal = kafka.refusal(settings, "Write", f"the transactional ids {grant.name}")
            return Finding("wrong", "rights", f"{refusal}; grant it on that prefix")
        return Finding(
            "wrong",
            "transactions",
            f"Kafka grants none: {error.str()}; it needs as many brokers as transaction.state.log.replication.factor "
            f"asks for, and a transaction.max.timeout.ms of {TIMEOUT_SECONDS * 1000} or more",
        )
    return None
