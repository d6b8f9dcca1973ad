"""Ships are devices of their own, and the radios that hear them stay where they are."""

import pytest

from decoders import sightings
from decoders.coastradio import dsc
from schemas.raw import Kind, Origin
from streams.processor import Processor
from tests.decoders.coastradio.frames import frame, heard
from tests.streams.rig import Rig

RECEIVER, SHIP = "coastradio:1001", "coastradio:412000001"
FAULT = frame(0x0201, "002160ec 003ee292 02")


def alert(mmsi="412000001", latitude=31.5):
    return dsc.build(
        {"format": "distress", "from_mmsi": mmsi, "nature": "fire", "latitude": latitude, "longitude": 122}
    )


def relay(**fields):
    call = {"format": "all_ships", "category": "distress", "from_mmsi": "235000001", "telecommand1": "distress_relay"}
    return dsc.build(call | {"nature": "fire", "latitude": 31.5, "longitude": 122} | fields)


def hear(rig, symbols):
    """As a worker does it, but on one partition."""
    rig.frame(heard(symbols), key=RECEIVER)
    if item := sightings.owner_item(rig.items[-1]["place"]):
        rig.deliver([item])
    rig.wait(10)


def watching(**settings):
    rig = Rig(**settings)
    rig.open(key=RECEIVER)
    return rig


@pytest.mark.parametrize("policy", ["open", "registered"])
def test_a_position_is_the_ships_and_the_alarm_keeps_its_place(policy):
    rig = watching(policy=policy)
    hear(rig, alert())
    hear(rig, relay(distress_mmsi="412000002", latitude=25))
    rig.frame(FAULT, key=RECEIVER)
    rig.close(key=RECEIVER)
    places = [(each["device_id"], each["alarm"], each["latitude"]) for each in rig.read("alarms")]
    assert places == [
        ("1001", "sos", 31.5),
        ("1001", "sos", 25),
        ("1001", "receiver_fault", None),
        ("1001", "offline", None),
    ]
    latitudes = {key: each.position and each.position.latitude for key, each in rig.processor.devices.items()}
    assert latitudes == {RECEIVER: None, SHIP: 31.5, "coastradio:412000002": 25}


@pytest.mark.parametrize("symbols", [alert()[:-1] + b"\0", relay(), alert("000001001")])
def test_a_call_of_doubtful_origin_alarms_and_makes_no_device(symbols):
    rig = watching()
    hear(rig, symbols)
    assert [each["alarm"] for each in rig.read("alarms")] == ["sos"]
    assert {key: each.position for key, each in rig.processor.devices.items()} == {RECEIVER: None}


def test_a_radio_whose_id_is_a_ships_mmsi_is_not_moved():
    rig = watching()
    rig.open("a2", key=SHIP)
    hear(rig, alert())
    assert rig.state(SHIP)["position"] is None


def test_ships_leave_room_for_other_devices_and_alarm_all_the_same():
    rig = watching(max_devices=10)
    for number in range(9):
        hear(rig, alert(f"41200010{number}"))
    rig.open("a2")
    assert (len(rig.read("alarms")), len(rig.processor.devices), rig.state()["online"]) == (9, 10, True)
    assert ["max_devices" in each["cause"] for each in rig.read("rejected")] == [True]


def test_a_receiver_that_was_stored_at_a_ship_loses_that_place_and_a_ship_keeps_its_own():
    rig, table = watching(), {}
    hear(rig, alert())
    receiver, ship = (rig.processor.devices[key] for key in (RECEIVER, SHIP))
    receiver.position, receiver.report_time = ship.position, ship.report_time
    rig.processor.save(table)
    rig.processor = Processor(rig.services())
    rig.processor.restore(table)
    assert rig.processor.devices[SHIP].position.latitude == 31.5
    assert rig.state(RECEIVER)["position"] is None


def test_a_radio_that_never_answers_alarms_once_until_it_does():
    rig, table = Rig(), {}
    for frontend in "abc":
        rig.raw(RECEIVER, b"it cannot be reached", Origin(Kind.CLOSE, frontend))
        rig.wait(1)
        rig.processor.checkpoint().write_to(table)
        rig.processor = Processor(rig.services())
        rig.processor.restore(table)
    rig.open("c1", key=RECEIVER)
    rig.raw(RECEIVER, b"it cannot be reached", Origin(Kind.CLOSE, "b"))
    assert rig.edges("offline") == [("offline", "raised", 0), ("offline", "cleared", 3)]
    raised, cleared = rig.read("alarms")
    assert (raised["detail"], cleared["raised_id"]) == ("it cannot be reached", raised["event_id"])
