"""A run in words, and in one line of figures that can be added up over runs."""

from collections import Counter

from tests.chaos.outcomes import finals

EXAMPLES = 3


def report(run):
    compacted = [each for each in run.rig.cluster.compacted_partitions() if each.startswith(run.rig.settings.prefix)]
    lines = [
        f"seed {run.scenario.seed}, {run.seconds:.0f} s, of which {run.loaded_seconds:.0f} s under faults",
        *(f"faults of {kind}: {_counts(_faults_of(run, kind))}" for kind in run.scenario.lanes),
        f"partitions compacted meanwhile: {len(compacted)}",
        *describe(run.audit),
        f"totals: seed={run.scenario.seed} faults={run.faults.total()} {_totals(run.audit)} "
        f"seconds={run.seconds:.0f} findings={len(run.findings)}",
    ]
    return "\n".join([*lines, *verdict(run.findings)])


def describe(audit):
    fleet, checker = audit.fleet, audit.checker
    return [
        f"positions acknowledged: {fleet.positions:,}, of {len(fleet.members):,} devices; "
        f"{audit.rate:,.0f} a second under load",
        f"positions sent again: {fleet.total('resent'):,}; reconnections: {fleet.total('reconnects'):,}",
        f"devices parked for the pipeline to catch up: {audit.parked_seconds:.0f} s",
        f"alarm edges: {_count_by('alarm', checker.events('alarms'))}",
        f"fence events: {_count_by('kind', checker.events('geofence-events'))}",
        f"devices that deliver out of order: {len(audit.ledger.disorderly)}; late events: {_count_late(checker):,}",
        f"files: {len(checker.events('media')):,}; states followed: {checker.taken['device-state']:,}",
        f"commands: {len(audit.ledger.commands):,} ({_count_by('status', finals(checker.events('command-results')))})",
        f"duplicates dropped by id: {_counts(checker.duplicates())}",
        f"rows archived: {_counts(audit.archive.rows if audit.archive else {})}",
    ]


def verdict(findings):
    for kind, count in Counter(finding.kind for finding in findings).items():
        yield f"FAILED: {kind}, {count:,} times"
        yield from [f"  {each.key}: {each.detail}" for each in findings if each.kind == kind][:EXAMPLES]
    if not findings:
        yield "PASSED"


def _totals(audit):
    checker, commands = audit.checker, audit.ledger.commands
    figures = {
        "positions": audit.fleet.positions,
        "alarm_edges": len(checker.events("alarms")),
        "fence_events": len(checker.events("geofence-events")),
        "files": len(checker.events("media")),
        "states": checker.taken["device-state"],
        "commands": len(commands),
        "once_only_executed": sum(not commands[name].repeatable for _, name in audit.ledger.executions),
    }
    return " ".join(f"{name}={figure}" for name, figure in figures.items())


def _count_late(checker):
    return sum(event["late"] for topic in ("alarms", "geofence-events") for event in checker.events(topic))


def _faults_of(run, kind):
    return {fault: count for (lane, fault), count in run.faults.items() if lane == kind}


def _count_by(field, events):
    return _counts(Counter(event[field] for event in events))


def _counts(counts):
    return ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items())) or "none"
