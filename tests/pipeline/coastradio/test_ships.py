"""A ship that receivers on several partitions hear."""

from datetime import UTC, datetime, timedelta

from deltalake import DeltaTable

from decoders.coastradio import dsc
from fleetwire.api.offsets import partition_of
from streams.geofences import Geofence
from tests.pipeline.coastradio.station import key
from tests.pipeline.test_replay_archive import archive_raw
from tests.support import Stack

MMSI = "412000777"
SHIP = f"coastradio:{MMSI}"
HARBOUR = {
    "type": "Feature",
    "geometry": {"type": "Point", "coordinates": [122, 31]},
    "properties": {"radius_m": 5000, "devices": [SHIP]},
}


def test_a_ship_has_one_key_and_one_track_live_and_in_a_replay(site, tmp_path):
    stack, receivers = site.stack, {}
    while len(receivers) < 2:
        radio = site.start("dsc_receiver")
        receivers[partition_of(key(radio), stack.partitions)] = radio
    first, second = receivers.values()
    stack.produce("geofences", "harbour", Geofence.from_feature("harbour", HARBOUR).to_record())
    for radio in (first, second):
        site.register(radio)
        site.wait_online(radio)
    now = datetime.now(UTC)
    for minutes_ago, latitude, hearers in [
        (3, 30, [first, second]),
        (2, 31, [second]),
        (1, 31, [first]),
        (0, 32, [second]),
    ]:
        place = {"latitude": latitude, "longitude": 122, "time": f"{now - timedelta(minutes=minutes_ago):%H:%M}"}
        for radio in hearers:
            site.do(radio.hear_call, dsc.build({"format": "distress", "from_mmsi": MMSI, "nature": "adrift"} | place))
        stack.read("positions", 5 - minutes_ago, key=SHIP)

    stack.read(
        "device-state", 1, key=SHIP, where=lambda state: state["position"] and state["position"]["latitude"] == 32
    )
    events = stack.read("geofence-events", 2, key=SHIP)
    assert [event["kind"] for event in events] == ["enter", "exit"]
    positions = {each["event_id"] for each in stack.read("positions", 5, key=SHIP)}
    assert len(positions) == 4
    for topic in ("positions", "work", "device-state", "geofence-events"):
        assert {each.partition() for each in stack.messages(topic, key=SHIP)} == {partition_of(SHIP, stack.partitions)}

    with Stack(stack.settings.kafka, tmp_path) as again:
        devices = ["--device", key(first), "--device", key(second)]
        replay = stack.run("replay", "--to-prefix", again.settings.prefix, *devices, "--with-state")
        assert replay.returncode == 0, replay.stderr
        assert {each["event_id"] for each in again.read("positions", 5, key=SHIP)} == positions
        assert [each["event_id"] for each in again.read("geofence-events", 2, key=SHIP)] == [
            each["event_id"] for each in events
        ]

    archive, heard = str(tmp_path / "archive"), stack.messages("raw.coastradio")
    ends = {each.partition(): each.offset() + 1 for each in heard}
    archive_raw(stack.settings.model_copy(update={"archive_url": archive}), "raw.coastradio", heard, ends)
    for chosen, rebuilt in [(devices[:2], 0), (["--protocol", "coastradio"], 2)]:  # one receiver heard too little
        correction = stack.run("replay", "--into-archive", "--with-state", *chosen, archive_url=archive)
        assert f"{rebuilt:>12}{rebuilt:>12}  geofence_events" in correction.stdout, (
            correction.stdout + correction.stderr
        )
    for table, ids in [("positions", positions), ("geofence_events", {each["event_id"] for each in events})]:
        rows = DeltaTable(f"{archive}/{table}").to_pyarrow_dataset().to_table(use_threads=False).to_pylist()
        assert {row["event_id"] for row in rows if row["device_id"] == MMSI} == ids
    stack.produce("geofences", "harbour", None)
