"""Today's `fleetwire up` on a data folder in which the release was killed."""

from collections import Counter
from datetime import datetime

import httpx

from tests.deploy.journey import wait_for_archive
from tests.fleetwire.archive.samples import stored
from tests.pipeline.test_up import Up, alive, real_kafka  # noqa: F401
from tests.support import wait_until
from tests.upgrade.vehicle import Vehicle, draw_yard

FENCE_EVENT_V1 = b"\0\0\0\0\x04"
"""The start of a record of that schema."""


def api_of(up):
    headers = {"Authorization": f"Bearer {up.endpoints['token']}"}
    return httpx.Client(base_url=up.endpoints["api"], headers=headers, trust_env=False, timeout=60)


def test_what_was_under_way_at_the_kill_is_finished_once_and_the_past_is_archived(tmp_path, release, real_kafka):  # noqa: F811
    old, new = release.adopt(Up(tmp_path)), Up(tmp_path, "--archive-interval", "1")
    with old, old.reader() as topics, api_of(old) as api:
        processes = old.processes()
        roles = [process for process in processes if "fleetwire" in process.cmdline()]
        assert len(roles) == 4
        assert all(map(release.runs, roles))
        draw_yard(topics, api, old.endpoints["ports"]["jt808"])
        vehicles = [Vehicle(topics, partition) for partition in range(2)]
        for vehicle in vehicles:
            vehicle.begin(api, old.endpoints["ports"]["jt808"])
        written = {topic: topics.read(topic, 2) for topic in ("positions", "alarms", "geofence-events")}
        frames = topics.messages("raw.jt808")
        assert {message.value()[:5] for message in topics.messages("geofence-events")} == {FENCE_EVENT_V1}
        old.kill()
        wait_until(lambda: not alive(processes), "the children to follow")  # else leaving `topics` would delete them

    with new, new.reader() as topics, api_of(new) as api:
        assert not any(map(release.runs, new.processes()))
        assert new.endpoints["token"] == old.endpoints["token"]
        for vehicle in vehicles:
            vehicle.topics = topics
            vehicle.finish(new.endpoints["ports"]["jt808"])
            vehicle.check(api)
        wait_for_archive(api)
        check_archive(new.endpoints["archive"], written, frames)


def check_archive(folder, written, frames):
    """It has what the release wrote, field by field."""
    for topic, records in written.items():
        rows = {row["event_id"]: row for row in stored(f"{folder}/{topic.replace('-', '_')}")}
        for record in records:
            assert {name: plain(rows[record["event_id"]][name]) for name in record} == record
    archived = Counter((row["partition"], row["offset"], row["value"]) for row in stored(f"{folder}/raw"))
    assert {archived[each.partition(), each.offset(), each.value() or b""] for each in frames} == {1}


def plain(value):
    return round(value.timestamp() * 1000) if isinstance(value, datetime) else value
