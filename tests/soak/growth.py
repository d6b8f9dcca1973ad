"""Samples of what each process holds, and the rule for when that is growing."""

from collections import defaultdict
from statistics import median
from typing import NamedTuple

from tests.chaos.ledger import Finding

TOLERANCE = 0.1
LEAST_GROWTH = {"memory_mb": 8, "threads": 4, "open_files": 16}
POOLED = {("archive", "threads"): 32}
"""In place of the least growth. delta-rs keeps as many threads as it has needed at once, until they have been idle."""
UNJUDGED = ("kafka",)
"""Java's heap grows to its limit by design, and a broker holds a file for each segment."""


class Sample(NamedTuple):
    seconds: int
    name: str
    pid: int
    memory_mb: float
    threads: int
    open_files: int


def levels(samples):
    """By process and measure, the medians of the run's second quarter and of its last. The first is warm-up."""
    by_name = defaultdict(list)
    for sample in samples:
        by_name[sample.name].append(sample)
    for name, own in by_name.items():
        if quarter := len(own) // 4:
            for measure in LEAST_GROWTH:
                values = [getattr(sample, measure) for sample in own]
                yield name, measure, median(values[quarter : 2 * quarter]), median(values[-quarter:])


def findings(samples):
    pids = defaultdict(set)
    for sample in samples:
        pids[sample.name].add(sample.pid)
    yield from (Finding("process restarted", name, sorted(each)) for name, each in pids.items() if len(each) > 1)
    for name, measure, early, late in levels(samples):
        least = POOLED.get((name, measure), LEAST_GROWTH[measure])
        if name not in UNJUDGED and late - early > max(early * TOLERANCE, least):
            yield Finding(f"{measure} grew", name, f"from {early:g} to {late:g}")
