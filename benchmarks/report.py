"""The figures of one run, as Markdown."""

import os
import platform
import sys
from collections.abc import Sequence
from pathlib import Path
from statistics import median


class Report:
    def __init__(self) -> None:
        self._targets = ["| Stage | Ours | Baseline | Ratio (range over laps) | Target | Met |", "|---" * 6 + "|"]
        self._notes = ["| Measure | Result |", "|---|---|"]

    def compare(
        self,
        stage: str,
        ours: Sequence[float],
        baseline: str,
        theirs: Sequence[float],
        at_most: float | None = None,
        faster_by: float = 1,
    ) -> None:
        """Costs are microseconds a position, one for each lap."""
        ratios = sorted(a / b if at_most else b / a for a, b in zip(ours, theirs, strict=True))
        ratio, kind = median(ratios), "its CPU" if at_most else "its rate"
        self.target(
            stage,
            f"{median(ours):.1f} µs",
            f"{baseline}: {median(theirs):.1f} µs",
            f"{ratio:.2f} × {kind} ({ratios[0]:.2f} to {ratios[-1]:.2f})",
            f"at most {at_most}" if at_most else f"at least {faster_by}",
            ratio <= at_most if at_most else ratio >= faster_by,
        )

    def target(self, stage: str, ours: str, baseline: str, ratio: str, target: str, met: bool | None) -> None:
        self._add(self._targets, stage, ours, baseline, ratio, target, {True: "yes", False: "**no**", None: ""}[met])

    def note(self, measure: str, result: str) -> None:
        self._add(self._notes, measure, result)

    def _add(self, table: list[str], *cells: str) -> None:
        table.append(f"| {' | '.join(cells)} |")
        print(table[-1], file=sys.stderr, flush=True)

    def __str__(self) -> str:
        machine = f"{_processor()}, {os.cpu_count()} cores, Python {platform.python_version()}"
        return "\n".join([machine, "", *self._targets, "", *self._notes])


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())
