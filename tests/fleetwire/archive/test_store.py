import os
import random
import secrets
from datetime import UTC, datetime
from time import sleep

import pytest
from deltalake import DeltaTable, write_deltalake

from fleetwire.archive import ordering, parts, upkeep
from fleetwire.archive.delta import Advance, ArchiveAway, Overtaken
from fleetwire.archive.editing import remove_all, replace
from fleetwire.archive.erasing import erase
from fleetwire.archive.parts import Part, runs_of
from fleetwire.archive.selection import Selection
from fleetwire.archive.store import Archive
from runtime.errors import SetupError
from runtime.media import MediaStore
from runtime.settings import Settings
from schemas.topics import DAY_MS
from tests.fleetwire.archive.samples import ALWAYS, TODAY, YESTERDAY, append, ids, position, stored, table_of


@pytest.fixture
def opened(archive_settings):
    """Opens one new archive again and again, as several processes would."""
    values = archive_settings | {"archive_url": f"{archive_settings['archive_url']}/{secrets.token_hex(4)}"}
    return lambda: Archive.from_settings(Settings(**values))


@pytest.fixture
def archive(opened):
    return opened()


@pytest.fixture
def delta(archive):
    archive.tables["positions"].create()
    return archive.tables["positions"]


def rows_of(archive):
    return stored(archive.url("positions"), archive.options)


def read(archive, *period, **choices):
    return ids(archive.snapshot("positions").read(*(period or ALWAYS), **choices))


def test_a_missing_table_is_empty(archive):
    assert read(archive) == []


@pytest.mark.thorough
@pytest.mark.parametrize("whole_device_bytes", [ordering.WHOLE_DEVICE_BYTES, 0])
def test_any_range_gives_what_a_plain_sort_gives(tmp_path, monkeypatch, whole_device_bytes):
    monkeypatch.setattr(parts, "GROUP_ROWS", 7)
    monkeypatch.setattr(parts, "PART_GROUPS", 3)
    monkeypatch.setattr(ordering, "PIECE_BYTES", 2000)
    monkeypatch.setattr(ordering, "WHOLE_DEVICE_BYTES", whole_device_bytes)
    archive, chance = Archive.from_settings(Settings(archive_url=str(tmp_path))), random.Random(1)
    delta, start = archive.tables["positions"], TODAY - 2 * DAY_MS
    delta.create()
    devices = [(protocol, name) for protocol in ("jt808", "teltonika") for name in ("1", "10", "2", "车", "a'b")]
    truth = []
    for time in chance.sample(range(start, TODAY, 1000), 250):
        protocol, name = chance.choice(devices)
        truth.append(position(name, time, protocol=protocol))
    for _ in range(6):
        append(delta, [it | {"received_at": TODAY + chance.randrange(9)} for it in chance.sample(truth, 90)])
    append(delta, truth[::-1])
    truth.sort(key=lambda it: (it["time"] // DAY_MS, it["protocol"], it["device_id"], it["time"]))

    def check():
        for _ in range(8):
            since, until = sorted(it["time"] for it in chance.sample(truth, 2))
            keys = chance.choice([None, [":".join(it) for it in chance.sample(devices, 2)]])
            own = [it for it in truth if keys is None or f"{it['protocol']}:{it['device_id']}" in keys]
            assert read(archive, since, until, keys=keys) == [
                it["event_id"] for it in own if since <= it["time"] < until
            ]

    check()
    upkeep.compact(delta)
    check()
    assert len(runs_of(delta.version().parts)) == 2
    assert sorted((it["event_id"], it["received_at"]) for it in rows_of(archive)) == sorted(
        (it["event_id"], datetime.fromtimestamp(it["time"] // 1000, UTC)) for it in truth
    )


def test_absurd_times_open_no_partition(archive, delta):
    wandering = [position("a", TODAY - days * DAY_MS, received_at=TODAY) for days in range(100, 6000, 300)]
    invalid = [position("a", time, received_at=TODAY, time_valid=False) for time in (None, 1000, 4 * 10**12)]
    append(delta, [*wandering, *invalid, position("a", YESTERDAY, received_at=TODAY)])
    today, yesterday = (datetime.fromtimestamp(it / 1000, UTC).date() for it in (TODAY, YESTERDAY))
    assert {row["date"] for row in rows_of(archive)} == {None, yesterday, today}
    assert read(archive, 0, 5 * 10**12) == [it["event_id"] for it in wandering[::-1]] + [f"a@{YESTERDAY}"]
    assert read(archive, wandering[3]["time"], wandering[2]["time"]) == [wandering[3]["event_id"]]


def test_a_writer_that_has_lost_its_partition_commits_nothing(opened, archive, delta):
    former = opened().tables["positions"]
    append(former, [position("a", TODAY)], advances={"p0": Advance(None, 1)})
    append(delta, [position("a", TODAY + 1)], advances={"p0": Advance(1, 2)})
    with pytest.raises(Overtaken):
        append(former, [position("a", TODAY + 1)], advances={"p0": Advance(1, 2)})
    append(former, [position("b", TODAY)], advances={"p1": Advance(None, 1)})
    assert len(rows_of(archive)) == 3
    assert delta.version(["p0", "p1", "p2"]).offsets == {"p0": 2, "p1": 1}


@pytest.mark.parametrize("clash", ["offsets", "parts"])
def test_delta_refuses_a_commit_that_is_overtaken_after_our_own_check(opened, archive, delta, monkeypatch, clash):
    append(delta, [position("a", TODAY)])
    append(delta, [position("b", TODAY)])
    write, runs = DeltaTable.create_write_transaction, runs_of(delta.version().parts)

    def act(writer):
        if clash == "parts":
            upkeep.join(writer, runs)
        else:
            append(writer, [position("c", TODAY)], advances={"p0": Advance(None, 1)})

    def after_a_rival(*arguments, **choices):
        monkeypatch.setattr(DeltaTable, "create_write_transaction", write)
        act(opened().tables["positions"])
        write(*arguments, **choices)

    monkeypatch.setattr(DeltaTable, "create_write_transaction", after_a_rival)
    with pytest.raises(Overtaken):
        act(delta)
    assert sorted(row["device_id"] for row in rows_of(archive)) == list("ab" if clash == "parts" else "abc")


def test_files_of_another_writer_are_read_in_order_and_joined(archive, delta):
    append(delta, [position("b", TODAY + 1)])
    foreign = table_of([position(name, TODAY + step) for name, step in (("b", 2), ("a", 5), ("b", 1), ("b", 0))])
    foreign = foreign.append_column("date", delta.table.days_of(foreign))
    write_deltalake(delta.url, foreign, mode="append", storage_options=archive.options)
    expected = [f"a@{TODAY + 5}", *(f"b@{TODAY + step}" for step in range(3))]
    assert read(archive) == expected
    upkeep.compact(delta)
    assert [row["event_id"] for row in rows_of(archive)] == expected


def test_retention_drops_whole_days_and_old_rows_without_a_date(archive, delta):
    append(delta, [position("a", TODAY - days * DAY_MS) for days in (0, 100, 101)])
    append(delta, [position("b", TODAY - days * DAY_MS, received_at=TODAY) for days in (95, 200)])
    upkeep.expire(delta, 100)
    assert read(archive) == [f"a@{TODAY - 100 * DAY_MS}", f"b@{TODAY - 95 * DAY_MS}", f"a@{TODAY}"]


def test_replacing_touches_only_those_devices_and_receive_times(archive, delta):
    append(delta, [position(name, TODAY + step) for name in "ab" for step in (0, 1, 2)])
    corrected = table_of([position("a", YESTERDAY, received_at=TODAY + 1)])
    assert replace(archive, "positions", [corrected], range(TODAY + 1, TODAY + 3), ["jt808:a"]) == (2, 1)
    assert replace(archive, "positions", [corrected], range(TODAY + 1, TODAY + 3), ["jt808:a"]) == (1, 1)
    assert read(archive) == [f"a@{YESTERDAY}", f"a@{TODAY}", *(f"b@{TODAY + step}" for step in (0, 1, 2))]


def test_removed_rows_leave_the_store_at_once_if_asked(archive, delta):
    for step in range(22):  # past a checkpoint of the log
        append(delta, [position(name, TODAY + step) for name in "ab"])
        if step == 3:
            upkeep.compact(delta)
    delta.vacuum()
    assert len(files_of(delta)) == 23
    assert remove_all(delta, Selection(keys=["jt808:a"])) == 22
    delta.vacuum(at_once=True)
    assert files_of(delta) == {part.path for part in delta.version().parts}
    assert {row["device_id"] for row in rows_of(archive)} == {"b"}


def test_erasing_needs_every_table_and_takes_the_files_that_the_log_has_forgotten(archive, delta, tmp_path):
    media = MediaStore.from_settings(Settings(data_dir=tmp_path))
    for step in range(2):
        append(delta, [position(name, TODAY + step) for name in "ab"])
    upkeep.compact(delta)
    for each in archive.tables.values():
        if each.table.name != "raw":
            each.create()
    with pytest.raises(SetupError, match=r"no table at .*--archive-raw-url"):
        dict(erase(archive, media, "jt808:a"))
    assert len(read(archive)) == 4

    # As when the gateway has been stopped for longer than the grace time.
    archive.tables["raw"].create()
    log = DeltaTable(delta.url, storage_options=archive.options)
    log.alter.set_table_properties({"delta.deletedFileRetentionDuration": "interval 1 seconds"})
    sleep(2)
    log.create_checkpoint()
    assert dict(erase(archive, media, "jt808:a"))["positions"] == 2
    assert files_of(delta) == {part.path for part in delta.version().parts}


def files_of(delta):
    found = delta.parts._files.get_file_info(parts.pa.fs.FileSelector("", recursive=True))
    return {it.path for it in found if "run-" in it.path}


def test_a_store_that_fails_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ArchiveAway, match="file/positions"):
        Archive.from_settings(Settings(archive_url=str(tmp_path / "file"))).tables["positions"].create()


@pytest.mark.parametrize("torn", ["checkpoint.parquet", "json"])
def test_a_log_file_that_a_power_cut_left_empty_loses_no_offset_without_its_rows(tmp_path, torn):
    def opened():
        delta = Archive.from_settings(Settings(archive_url=str(tmp_path))).tables["positions"]
        delta.create()
        return delta

    delta, last = opened(), 19 if torn == "checkpoint.parquet" else 3
    for offset in range(last):
        append(delta, [position("a", TODAY + offset)], advances={"p0": Advance(offset or None, offset + 1)})
    with (tmp_path / f"positions/_delta_log/{last:020}.{torn}").open("r+") as file:
        file.truncate()
    offset = opened().version(["p0"]).offsets["p0"]
    assert offset == len(stored(delta.url)) == (last - 1 if torn == "json" else last)


def test_vacuuming_keeps_the_offsets_of_a_quiet_partition_and_a_file_that_awaits_its_commit(tmp_path):
    delta, idle_reader = (Archive.from_settings(Settings(archive_url=str(tmp_path))).tables["positions"] for _ in "ab")
    delta.create()
    append(delta, [position("quiet", TODAY)], advances={"p0": Advance(None, 7)})
    assert len(idle_reader.version().parts) == 1
    for step in range(21):
        append(delta, [position("busy", TODAY + step)])
    (abandoned,) = delta.parts.write_by_day(table_of([position("abandoned", TODAY)]))
    for file in tmp_path.rglob("*.*"):
        os.utime(file, (1e9, 1e9))
    waiting = delta.parts.write_by_day(table_of([position("waiting", TODAY)]))
    delta.vacuum(at_once=True)
    delta.commit(waiting)
    assert not (tmp_path / "positions" / abandoned.path).exists()
    assert not (tmp_path / f"positions/_delta_log/{1:020}.json").exists()
    assert idle_reader.version(["p0"]).offsets == {"p0": 7}
    assert len(stored(delta.url)) == 23


def run(number, rows, written_at=0):
    return [Part(f"run-{number:x}-000000-0.parquet", None, 1, rows, written_at, {})]


def test_runs_of_a_size_are_joined_at_once_and_a_whole_day_only_after_a_rest():
    large, small = run(99, 10_000_000), [run(number, 100) for number in range(16)]
    assert upkeep.due_runs([large, *small], 1, 30_000) == small
    assert upkeep.due_runs([large, small[0]], DAY_MS - 1, 30_000) == []
    assert upkeep.due_runs([large, small[0]], DAY_MS, 30_000) == [small[0], large]
    assert upkeep.due_runs(small[:2], 29_999, 30_000) == []
    assert upkeep.due_runs(small[:2], 30_000, 30_000) == small[:2]
    assert upkeep.due_runs([large], 9 * DAY_MS, 30_000) == []
