"""The soak's rule passes a process that has warmed up, and fails one that leaks or restarts."""

import pytest

from tests.soak.growth import Sample, findings

FLAT = {"pid": 7, "memory_mb": 150, "threads": 12, "open_files": 800}


def verdict(name="ingest", **courses):
    """Each course gives a field's value by the minute."""
    values = (FLAT | {field: course(minute) for field, course in courses.items()} for minute in range(60))
    return {each.kind for each in findings([Sample(60 * n, name, **each) for n, each in enumerate(values)])}


def test_warm_up_noise_and_a_spike_pass():
    assert verdict(memory_mb=lambda minute: min(50 + 10 * minute, 150) + minute % 5) == set()
    assert verdict(open_files=lambda minute: 3000 if minute == 58 else 800) == set()


@pytest.mark.parametrize(("measure", "per_minute"), [("memory_mb", 0.7), ("threads", 0.2), ("open_files", 4)])
def test_a_leak_fails(measure, per_minute):
    assert verdict(**{measure: lambda minute: FLAT[measure] + per_minute * minute}) == {f"{measure} grew"}


def test_the_archives_pool_of_threads_may_fill_but_not_leak():
    assert verdict("archive", threads=lambda minute: 36 + minute // 4) == set()
    assert verdict("archive", threads=lambda minute: 36 + 2 * minute) == {"threads grew"}


@pytest.mark.parametrize("name", ["streams", "kafka"])
def test_a_restart_fails_even_during_warm_up(name):
    assert verdict(name, pid=lambda minute: 7 if minute < 2 else 8) == {"process restarted"}
