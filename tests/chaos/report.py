"""A run in words."""

from collections import Counter

EXAMPLES = 3


def report(run):
    checker, kinds = run.checker, Counter(finding.kind for finding in run.findings)
    lines = [
        f"seed {run.scenario.seed}, {run.seconds:.0f} s, {len(run.fleet.devices):,} devices",
        f"faults: {run.faults.total()} ({_counts({' '.join(name): n for name, n in run.faults.items()})})",
        f"positions acknowledged: {run.positions:,}",
        f"positions sent again: {run.fleet.total('resent'):,}; reconnections: {run.fleet.total('reconnects'):,}",
        f"longest stall of the devices themselves: {run.longest_stall:.1f} s",
        f"alarm edges: {_counts(checker.edges())}",
        f"commands: {len(run.ledger.commands):,} ({_counts(checker.statuses())})",
        f"duplicates dropped by id: {_counts(checker.repeats)}",
    ]
    for kind, count in kinds.items():
        lines.append(f"FAILED: {kind}, {count:,} times")
        lines += [f"  {each.key}: {each.detail}" for each in run.findings if each.kind == kind][:EXAMPLES]
    return "\n".join(lines if kinds else [*lines, "PASSED"])


def _counts(counts):
    return ", ".join(f"{name} {count:,}" for name, count in sorted(counts.items())) or "none"
