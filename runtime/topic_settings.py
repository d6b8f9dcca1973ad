"""What is wrong with the settings that topics have on the cluster."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from schemas.topics import DAY_MS, MAX_RECORD_BYTES, Topic

NAMED_TOPICS = 6


class Found(NamedTuple):
    """A topic as the cluster has it. A service may leave any setting out."""

    topic: Topic
    replicas: int
    config: Mapping[str, str]
    chosen: frozenset[str]
    """The settings that were given for this topic, and are not the cluster's defaults."""


class Fault(NamedTuple):
    text: str
    loses_data: bool = False
    """Whether it loses data for certain, with no failure needed. Any other fault is a warning."""


def faults(topics: Mapping[str, Found]) -> list[Fault]:
    """Topics with the same fault are named together."""
    names = defaultdict(list)
    for name, found in topics.items():
        for fault in (*_of_cleanup(found), *_of_writes(found)):
            names[fault].append(name)
    return [
        fault._replace(text=f"{', '.join(each) if fault.loses_data else listed(each)}: {fault.text}")
        for fault, each in names.items()
    ]


def listed(names: list[str]) -> str:
    more = len(names) - NAMED_TOPICS
    return ", ".join(names[:NAMED_TOPICS]) + (f" and {more} more" if more > 0 else "")


def _of_cleanup(found: Found) -> Iterator[Fault]:
    if not (policy := found.config.get("cleanup.policy", "").lower()):
        return
    days, kept_ms = found.topic.retention_days, _number(found, "retention.ms")
    if days is None:
        for_good = kept_ms == -1 and _number(found, "retention.bytes") in (-1, None)
        if "delete" in policy and not for_good:
            yield Fault(f"cleanup.policy is {policy}, so records in force expire; set cleanup.policy=compact", True)
        elif "compact" not in policy:
            yield Fault("without compaction it grows for good, and slows every start; set cleanup.policy=compact")
    elif "compact" in policy:
        yield Fault(f"cleanup.policy is {policy}, so only a key's last record stays; set cleanup.policy=delete", True)
    else:
        yield from _of_default_retention(found, days)


def _of_default_retention(found: Found, days: int) -> Iterator[Fault]:
    kept_ms, kept_bytes = _number(found, "retention.ms"), _number(found, "retention.bytes")
    if kept_ms is not None and 0 <= kept_ms < days * DAY_MS and "retention.ms" not in found.chosen:
        yield Fault(
            f"the cluster's default keeps records for {kept_ms / DAY_MS:.3g} days, not {days}; "
            f"set retention.ms={days * DAY_MS}, or to the time that you want"
        )
    if kept_bytes is not None and kept_bytes >= 0 and "retention.bytes" not in found.chosen:
        yield Fault(
            f"the cluster's default keeps only {kept_bytes} bytes of a partition, however new its records are; "
            "set retention.bytes=-1, or to the size that you want"
        )


def _of_writes(found: Found) -> Iterator[Fault]:
    if (limit := _number(found, "max.message.bytes")) is not None and limit < MAX_RECORD_BYTES:
        yield Fault(f"records over {limit} bytes are refused; set max.message.bytes to {MAX_RECORD_BYTES} or more")
    if found.replicas > 1 and found.config.get("unclean.leader.election.enable") == "true":
        yield Fault("a stale replica may take over and drop records; set unclean.leader.election.enable=false")
    needed, wanted = _number(found, "min.insync.replicas"), in_sync(found.replicas)
    if needed is not None and needed >= max(2, found.replicas):
        yield Fault(
            f"{needed} replicas must be in sync and there are {found.replicas}, so one broker's restart can stop all "
            f"writes; set min.insync.replicas={wanted}"
        )
    elif needed is not None and needed < wanted:
        yield Fault(f"one broker alone may confirm a write, and be lost with it; set min.insync.replicas={wanted}")


def in_sync(replicas: int) -> int:
    """Two copies of every write where that leaves one broker free to restart."""
    return 2 if replicas > 2 else 1


def _number(found: Found, name: str) -> int | None:
    try:
        return int(found.config[name])
    except (KeyError, ValueError):
        return None
