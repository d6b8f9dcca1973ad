"""The archive role, on a folder and on S3. The tables are read with deltalake alone."""

import secrets
from collections import Counter
from datetime import UTC, datetime

import pytest
from confluent_kafka import TopicPartition
from deltalake import DeltaTable

from fleetwire.archive.tables import TABLES
from runtime.admin import Admin
from runtime.media import MediaStore
from schemas.raw import Origin
from schemas.topics import DAY_MS
from tests.fleetwire.archive.samples import TODAY, position, stored
from tests.support import Stack, wait_until

QUICK = {"archive_interval": 0.3, "archive_session_timeout": 3}


@pytest.fixture
def stack(durable_kafka, tmp_path, archive_settings):
    own = {"archive_url": f"{archive_settings['archive_url']}/{secrets.token_hex(4)}"}
    with Stack(durable_kafka.servers, tmp_path, **archive_settings | own | QUICK) as stack:
        yield stack


def rows(stack, table, count=0):
    def enough():
        found = stored(f"{stack.settings.archive_url}/{table}", stack.settings.archive_options)
        return len(found) >= count and (found,)

    return wait_until(enough, f"{count} rows in {table}")[0]


def send_frames(stack, numbers):
    for number in numbers:
        headers = [*Origin(peer="192.0.2.1:9").headers(), ("received_at", b"%d" % TODAY)]
        stack.produce("raw.jt808", f"jt808:{number % 7}", b"%d" % number, headers=headers)


def test_kills_pauses_and_rebalances_neither_lose_nor_repeat_a_record(stack):
    send_frames(stack, range(20))  # Kafka holds these from before there was an archive
    first, second = stack.add("archive", wait=False), stack.add("archive", wait=False)
    rows(stack, "raw", 20)
    send_frames(stack, range(20, 40))
    first.pause()
    send_frames(stack, range(40, 60))
    rows(stack, "raw", 60)
    first.resume()
    send_frames(stack, range(60, 80))
    second.kill()
    send_frames(stack, range(80, 100))
    rows(stack, "raw", 100)
    first.stop()
    assert first.exit_code == 0
    found = rows(stack, "raw")
    assert Counter(row["value"] for row in found) == Counter(b"%d" % number for number in range(100))
    assert len({(row["partition"], row["offset"]) for row in found}) == 100
    row = next(row for row in found if row["value"] == b"8")
    midnight = datetime.fromtimestamp(TODAY / 1000, UTC)
    wanted = {"protocol": "jt808", "device_id": "1", "kind": "frame", "peer": "192.0.2.1:9", "transport": "tcp"}
    assert row.items() >= (wanted | {"received_at": midnight, "date": midnight.date()}).items()


def test_duplicates_and_old_days_go_by_themselves_and_gaps_are_told(stack):
    def send(step):
        stack.produce("positions", "jt808:a", position("a", TODAY + step), partition=0)

    send(0)
    stack.produce("positions", "jt808:a", b"no Avro", partition=0)
    stack.produce("positions", "jt808:b", position("b", TODAY - 31 * DAY_MS), partition=1)
    role = stack.add("archive", archive_days={"positions": 30})
    wait_until(lambda: role.metric("fleetwire_archive_rows_total") == 2, "the first commit")
    send(0)
    send(1)
    once = [f"a@{TODAY}", f"a@{TODAY + 1}"]
    wait_until(lambda: sorted(row["event_id"] for row in rows(stack, "positions")) == once, "upkeep")
    assert role.metric("fleetwire_archive_rows_total", table="positions") == 4
    assert role.metric("fleetwire_archive_skipped_records_total") == 1

    role.stop()
    for step in (2, 3, 4):
        send(step)
    admin = Admin(stack.settings).client
    for deleted in admin.delete_records([TopicPartition(stack.topic("positions"), 0, 6)]).values():
        deleted.result()
    role.start()
    assert sorted(row["event_id"] for row in rows(stack, "positions", 3)) == [*once, f"a@{TODAY + 4}"]
    assert role.metric("fleetwire_archive_expired_records_total", topic="positions") == 2
    assert "the archive has a gap" in role.logs()
    table = DeltaTable(f"{stack.settings.archive_url}/positions", storage_options=stack.settings.archive_options)
    assert [it["expired"][0]["records"] for it in table.history() if "expired" in it] == [2]


def test_a_store_that_fails_is_waited_for_and_new_topics_start_from_their_beginning(durable_kafka, tmp_path):
    (blocked := tmp_path / "secrets").touch()
    places = {"archive_url": str(tmp_path / "archive"), "archive_raw_url": str(blocked / "raw")}
    with Stack(durable_kafka.servers, tmp_path, **places | QUICK) as stack:
        send_frames(stack, range(10))
        role = stack.add("archive", wait=False)
        wait_until(lambda: "secrets/raw" in role.probe("/readyz")[1], "the cause")
        assert role.probe("/healthz")[0] == role.probe("/readyz?exclude=archive")[0] == 200
        assert role.metric("fleetwire_archive_failing") == 1
        blocked.unlink()
        wait_until(lambda: len(stored(places["archive_raw_url"])) == 10, "the frames")
        wait_until(role.ready, "readiness")
        assert not (tmp_path / "archive/raw").exists()
    admin = Admin(stack.settings).client
    wait_until(lambda: stack.topic("raw.jt808") not in admin.list_topics(timeout=5).topics, "the topics to go")
    with Stack(durable_kafka.servers, tmp_path, prefix=stack.settings.prefix, **places | QUICK) as stack:
        send_frames(stack, range(10, 40))
        stack.add("archive")
        wait_until(lambda: len(stored(places["archive_raw_url"])) >= 40, "the new topics' frames")
        assert sorted(int(row["value"]) for row in stored(places["archive_raw_url"])) == list(range(40))


def test_erasing_waits_for_kafkas_tail_and_leaves_other_devices(stack):
    store = MediaStore.from_settings(stack.settings)
    own, shared = (store.put(data, "image/jpeg") for data in (b"own", b"shared"))
    for device_id, file in (("13900000001", own), ("13900000001", shared), ("13900000002", shared)):
        key, record = f"jt808:{device_id}", position(device_id, TODAY, event_id=device_id + file.sha256)
        photo = dict.fromkeys(TABLES["media"].schema.names) | record | file._asdict()
        stack.produce("media", key, photo | {"kind": "photo", "content_type": "image/jpeg"})
        stack.produce("positions", key, record)
        stack.produce("raw.jt808", key, b"frame")
    refused = stack.run("erase", "jt808:013900000001", "--yes", "--wait", 0)
    assert (refused.returncode, "not archived" in refused.stderr) == (1, True)

    stack.add("archive", wait=False)
    done = stack.run("erase", "jt808:013900000001", input="y\n")
    assert done.returncode == 0, done.stderr
    for table in ("positions", "media", "raw"):
        assert f" 2  {table}\n" in done.stdout
        assert [row["device_id"] for row in rows(stack, table)] == ["13900000002"]
    assert [file.stem for file in stack.folder.glob("media/*/*.jpg")] == [shared.sha256]
