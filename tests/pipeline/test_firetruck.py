"""A fire truck on a real socket, through every role."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from streams.geofences import Geofence
from tests.decoders.firetruck.frames import ENGINE, can, frame, sentence
from tests.pipeline.wire import Wire

STATION = {
    "type": "Feature",
    "geometry": {"type": "Point", "coordinates": [118.775, 32.06]},
    "properties": {"radius_m": 200},
}
HOSE, AXE = "0a0b0c0d0e01", "0a0b0c0d0e02"


def rmc(moment, latitude, **header):
    return frame(
        0xFF4A, sentence(f"GNRMC,{moment:%H%M%S},A,{latitude},N,11846.5000,E,10.0,0.0,{moment:%d%m%y},,,A"), **header
    )


@pytest.fixture(scope="module")
def stack(make_stack):
    stack = make_stack()
    stack.produce("geofences", "station", Geofence.from_feature("station", STATION).to_record())
    for device_id, options in [("20010004", {"tag_absence_s": "1"}), ("20010005", {"allow_configuration": "true"})]:
        stack.produce(
            "devices", f"firetruck:{device_id}", {"protocol": "firetruck", "device_id": device_id, "options": options}
        )
    return stack.start("ingest", "worker", "streams")


@pytest.fixture
def truck(stack):
    with Wire(stack.ports["firetruck"]) as wire:
        yield wire


def test_frames_become_typed_records_and_the_latest_signals(stack, truck):
    damaged = ENGINE[:-1] + b"\0"
    truck.send(ENGINE + damaged + frame(0xCA, bytes(5)) + can(0x18FFB001, "d30400002003ffff") + frame(0xD1, "01"))

    first, _, last = stack.read("decoded.firetruck", 3, key="firetruck:20010007")
    assert first["body"][1]["vehicle"]["province"] == "Jiangsu"
    assert first["body"][1]["records"][0]["signals"][1] == {"engine_total_time_h": 1234, "engine_speed_rpm": 1500}
    assert last["message"] == "start_stop"
    assert {record["data"] for record in stack.read("rejected", 2)} == {damaged, frame(0xCA, bytes(5))}
    states = stack.read(
        "device-state", 1, key="firetruck:20010007", where=lambda it: "vehicle_started" in it["signals"]
    )
    assert states[0]["signals"] == {"engine_total_time_h": 1235, "engine_speed_rpm": 800, "vehicle_started": True}
    assert truck.silent()


def test_positions_cross_a_geofence(stack, truck):
    start = datetime.now(UTC) - timedelta(seconds=10)
    for step, latitude in enumerate(["3202.0000", "3203.6000", "3205.0000"]):
        truck.send(rmc(start + timedelta(seconds=step), latitude, vehicle="20010002"))

    positions = stack.read("positions", 3, key="firetruck:20010002")
    assert (positions[1]["latitude"], positions[1]["longitude"], positions[1]["speed_kmh"]) == (32.06, 118.775, 18.52)
    events = stack.read("geofence-events", 2, key="firetruck:20010002")
    assert [(event["kind"], event["time"]) for event in events] == [
        ("enter", positions[1]["time"]),
        ("exit", positions[2]["time"]),
    ]


def test_alarm_and_fault_bits_become_edges(stack, truck):
    alarms, faults = 0x0CFF0001, 0x0CFF0801
    for can_id, data in [
        (alarms, "00f008000000ffff"),  # the water tank is low; the four states are no alarms
        (alarms, "00f008000000ffff"),
        (faults, "000040ffffffffff"),  # says nothing of the tank
        (alarms, "ffffffffffffffff"),  # nor does "not available"
        (faults, "000000ffffffffff"),
        (alarms, "000000000000ffff"),
    ]:
        truck.send(can(can_id, data, vehicle="20010003"))

    assert [(edge["alarm"], edge["state"]) for edge in stack.read("alarms", 4, key="firetruck:20010003")] == [
        ("water_tank_low", "raised"),
        ("engine_communication_fault", "raised"),
        ("engine_communication_fault", "cleared"),
        ("water_tank_low", "cleared"),
    ]


def test_a_tag_that_is_not_seen_is_missing_until_it_is_back(stack, truck):
    truck.send(frame(0xA1, HOSE + AXE, vehicle="20010004"))
    raised = stack.read("alarms", 2, key="firetruck:20010004")
    assert {(edge["alarm"], edge["state"], edge["detail"]) for edge in raised} == {
        ("equipment_missing", "raised", tag) for tag in (HOSE, AXE)
    }

    truck.send(frame(0xA1, AXE, vehicle="20010004"))
    cleared = stack.read("alarms", 3, key="firetruck:20010004")[2]
    assert (cleared["state"], cleared["detail"]) == ("cleared", AXE)


def test_configuration_reaches_the_truck_in_its_own_byte_order(stack, truck):
    form = {"vehicle": "20010005", "vehicle_type": 0x8C, "start": "5ff5", "order": "little", "crc_order": "big"}
    key = "firetruck:20010005"
    truck.send(frame(0xD1, "01", **form))
    stack.read("device-state", 1, key=key, where=lambda state: state["online"])

    command = {"id": "c1", "protocol": "firetruck", "device_id": "20010005", "type": "configure"}
    stack.produce("commands", key, command | {"args": json.dumps({"data": "01001e"})})

    expected = frame(0xFFFF, "01001e", **form)
    assert truck.take(len(expected)) == expected
    assert stack.read("command-results", 1, key=key, where=lambda result: result["status"] == "sent")
