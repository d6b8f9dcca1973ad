"""The rights that each role needs in Kafka. The shipped ACLs are written from them, and `doctor` tries them."""

from collections.abc import Iterator
from typing import NamedTuple

from runtime.kept_ids import TOPIC as KEPT_IDS


class Rights(NamedTuple):
    """Names lack the prefix, and a last `*` stands for any ending. Everyone may see that topics and groups exist."""

    reads: str = ""
    writes: str = ""
    groups: str = ""
    transactions: str = ""


class Grant(NamedTuple):
    kind: str
    name: str
    """With the prefix. A last `*` stands for any ending."""
    operations: tuple[str, ...]

    def covers(self, name: str) -> bool:
        return name.startswith(self.name[:-1]) if self.name.endswith("*") else name == self.name


USERS = {
    "ingest": Rights(
        reads="devices registrations replies sms-parts attachment-receipts",
        writes="raw.jt808 raw.teltonika raw.firetruck rejected registrations sms-parts work "
        "attachment-bytes attachment-receipts",
        groups="sms",
    ),
    "radio": Rights(
        reads="devices registrations replies commands command-results",
        writes="raw.coastradio rejected registrations commands command-results media work",
    ),
    "worker": Rights(reads="devices raw.*", writes="decoded.* positions signals rejected work", groups="workers"),
    "streams": Rights(
        reads="devices geofences commands work device-state streams-state-changelog attachment-bytes",
        writes="decoded.* positions signals rejected alarms geofence-events media command-results replies work "
        "device-state streams-state-changelog",
        groups="streams commands",
        transactions="streams.*",
    ),
    "archive": Rights(reads="raw.* positions signals alarms geofence-events media command-results", groups="archive"),
    "notify": Rights(
        reads="alarms geofence-events devices notifications notification-deliveries notify-state",
        writes="notification-deliveries notify-state",
        groups="notify",
    ),
    "api": Rights(
        reads="*",
        writes="tokens audit acknowledgements open-alarms devices registrations geofences commands device-state work "
        "notifications",
    ),
    "replay": Rights(
        reads="raw.* attachment-bytes rejected devices geofences positions signals alarms geofence-events media"
    ),
    "keda": Rights(),
}


def grants(role: str, prefix: str) -> Iterator[Grant]:
    rights = USERS[role]
    yield Grant("topic", f"{prefix}.*", ("Describe", "DescribeConfigs") if rights.reads else ("Describe",))
    yield Grant("group", f"{prefix}.*", ("Describe",))
    for kind, names, operation in (
        ("topic", rights.reads, "Read"),
        ("topic", rights.writes, "Write"),
        ("group", rights.groups, "Read"),
        ("transactionalId", rights.transactions, "Write"),
    ):
        yield from (Grant(kind, f"{prefix}.{name}", (operation,)) for name in names.split())
    if rights.reads not in ("", "*"):
        yield Grant("topic", f"{prefix}.{KEPT_IDS.name}", ("Read",))
    if role == "replay":
        yield Grant("topic", f"{prefix}-replay*", ("Create", "Read", "Write", "DescribeConfigs"))
        yield Grant("group", f"{prefix}-replay*", ("Describe",))
