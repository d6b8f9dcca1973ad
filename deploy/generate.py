"""Writes Strimzi's topics and users from the topic table and kubernetes/base/settings.env.

Run it after changing either: .venv/bin/python deploy/generate.py
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from decoders.registry import PROTOCOLS
from schemas.topics import topic_table

KUBERNETES = Path(__file__).parent / "kubernetes"
HEADER = "# Written by deploy/generate.py. Change it by a patch in your overlay.\n"

Manifest = dict[str, Any]


class Rights(NamedTuple):
    """Names lack the prefix, and a last `*` stands for any ending. Everyone may see that topics and groups exist."""

    reads: str = ""
    writes: str = ""
    groups: str = ""
    transactions: str = ""


USERS = {
    "ingest": Rights(
        reads="devices registrations replies sms-parts",
        writes="raw.jt808 raw.teltonika raw.firetruck rejected registrations sms-parts work",
        groups="sms",
    ),
    "radio": Rights(
        reads="devices registrations replies commands command-results",
        writes="raw.coastradio rejected registrations commands command-results media work",
    ),
    "worker": Rights(reads="devices raw.*", writes="decoded.* positions signals rejected work", groups="workers"),
    "streams": Rights(
        reads="devices geofences commands work device-state streams-state-changelog",
        writes="decoded.* positions signals rejected alarms geofence-events media command-results replies work "
        "device-state streams-state-changelog",
        groups="streams commands",
        transactions="streams.*",
    ),
    "archive": Rights(reads="raw.* positions signals alarms geofence-events media command-results", groups="archive"),
    "api": Rights(reads="*", writes="devices registrations geofences commands device-state work"),
    "replay": Rights(reads="raw.* rejected devices geofences"),
    "keda": Rights(),
}


def topics(prefix: str, partitions: int) -> Iterator[Manifest]:
    for topic in topic_table(PROTOCOLS):
        name = f"{prefix}.{topic.name}"
        spec = {"topicName": name, "partitions": partitions if topic.per_device else 1, "config": topic.config}
        yield _manifest("KafkaTopic", name.lower().replace("_", "-"), spec)


def users(prefix: str) -> Iterator[Manifest]:
    for role, rights in USERS.items():
        acls = [
            _acl("topic", f"{prefix}.*", "Describe"),
            _acl("group", f"{prefix}.*", "Describe"),
            *(_acl("topic", f"{prefix}.{name}", "Read") for name in rights.reads.split()),
            *(_acl("topic", f"{prefix}.{name}", "Write") for name in rights.writes.split()),
            *(_acl("group", f"{prefix}.{name}", "Read") for name in rights.groups.split()),
            *(_acl("transactionalId", f"{prefix}.{name}", "Write") for name in rights.transactions.split()),
        ]
        if role == "replay":
            own = f"{prefix}-replay*"
            acls += [_acl("topic", own, "Create", "Read", "Write"), _acl("group", own, "Describe")]
        spec = {"authentication": {"type": "scram-sha-512"}, "authorization": {"type": "simple", "acls": acls}}
        yield _manifest("KafkaUser", f"fleetwire-{role}", spec)


def files(root: Path = KUBERNETES) -> dict[Path, str]:
    lines = (root / "base/settings.env").read_text().splitlines()
    settings = dict(line.split("=", 1) for line in lines if line.startswith("FLEETWIRE_"))
    prefix, partitions = settings["FLEETWIRE_PREFIX"], int(settings["FLEETWIRE_PARTITIONS"])
    folder = root / "components/strimzi"
    return {folder / "topics.yaml": _text(topics(prefix, partitions)), folder / "users.yaml": _text(users(prefix))}


def _acl(kind: str, name: str, *operations: str) -> Manifest:
    pattern = "prefix" if name.endswith("*") else "literal"
    return {"resource": {"type": kind, "name": name.rstrip("*"), "patternType": pattern}, "operations": [*operations]}


def _manifest(kind: str, name: str, spec: Manifest) -> Manifest:
    metadata = {"name": name, "labels": {"strimzi.io/cluster": "fleetwire"}}
    return {"apiVersion": "kafka.strimzi.io/v1", "kind": kind, "metadata": metadata, "spec": spec}


def _text(manifests: Iterable[Manifest]) -> str:
    return HEADER + yaml.safe_dump_all(manifests, sort_keys=False, default_flow_style=None, width=120)


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
        print(f"wrote {path}")
