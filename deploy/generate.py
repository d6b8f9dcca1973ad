"""Writes Strimzi's topics and users from the topic table, fleetwire/tools/rights.py and kubernetes/base/settings.env.

Run it after changing any of them: .venv/bin/python deploy/generate.py
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from decoders.registry import PROTOCOLS
from fleetwire.tools.rights import USERS, grants
from fleetwire.tools.rights import Rights as Rights
from schemas.topics import topic_table

KUBERNETES = Path(__file__).parent / "kubernetes"
HEADER = "# Written by deploy/generate.py. Change it by a patch in your overlay.\n"

Manifest = dict[str, Any]


def topics(prefix: str, partitions: int) -> Iterator[Manifest]:
    for topic in topic_table(PROTOCOLS):
        name = f"{prefix}.{topic.name}"
        spec = {"topicName": name, "partitions": partitions if topic.per_device else 1, "config": topic.config}
        yield _manifest("KafkaTopic", name.lower().replace("_", "-"), spec)


def users(prefix: str) -> Iterator[Manifest]:
    for role in USERS:
        acls = [_acl(grant.kind, grant.name, *grant.operations) for grant in grants(role, prefix)]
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
