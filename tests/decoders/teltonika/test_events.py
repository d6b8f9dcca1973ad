"""What a record means: SOS, crashes and the device's own geofences."""

import struct

import pytest

from decoders.teltonika.io.families import FAMILIES
from tests.decoders.teltonika.frames import IMEI, TIME, array, decode, one, record, tcp, udp

FMX640 = {"family": "fmx640"}


@pytest.mark.parametrize(
    ("event", "io", "options", "is_sos"),
    [
        (0, [(239, 1, 1)], None, True),
        (236, [(236, 1, 1)], None, True),
        (236, [], None, True),
        (2, [], None, True),
        *[(io_id, [(io_id, 1, 1)], None, True) for io_id in (1, 2, 3, 4, 262, 381, 389, 455)],
        (4, [(4, 1, 1)], FMX640, True),
        (236, [(236, 1, 0)], None, False),
        (1, [(1, 1, 0), (2, 1, 1)], None, False),
        (4, [(1, 1, 1), (4, 4, 1)], None, False),
        (236, [(236, 2, 1)], FMX640, False),
        (381, [(381, 1, 1)], FMX640, False),
        (0, [(247, 1, 5)], None, False),
        (247, [], None, False),
        (66, [(66, 2, 9000)], None, False),
        *[(io_id, [(io_id, 1, 1), (1, 1, 1)], None, False) for io_id in (155, 239, 246, 247, 252, 253, 9999)],
    ],
)
def test_panic_priority_is_sos_only_where_its_cause_means_it(event, io, options, is_sos):
    position, _, _, momentary = one(*io, event=event, priority=2, options=options)[1]
    assert (momentary.count("sos"), "sos" in position["alarms"]) == (is_sos, is_sos)


def test_an_input_needs_panic_priority_and_no_alarm_of_its_own(tmp_path):
    assert one((2, 1, 1), event=2, priority=1)[1][3] == ()
    (tmp_path / "io.csv").write_text("id,name,alarm\n2,door,door_open\n")
    assert one((2, 1, 1), event=2, priority=2, options={"io_file": tmp_path / "io.csv"})[1][3] == ("door_open",)


@pytest.mark.parametrize(("io_id", "value", "alarms"), [(1, 1, ("sos",)), (1, 0, ()), (252, 0, ())])
def test_every_codec_and_transport_judges_panic_alike(io_id, value, alarms):
    head = struct.pack(">QBiihHBH", TIME, 2, 1, 2, 0, 0, 9, 0)
    codec_8 = array(head + bytes((io_id, 1, 1, io_id, value, 0, 0, 0)), codec=8)
    codec_16 = array(head + bytes((0, io_id, 5, 1, 1, 0, io_id, value, 0, 0, 0)), codec=16)
    for data in (codec_8, codec_16):
        for transport, frame in {"tcp": tcp(data), "udp": udp(data), "sms": data + int(IMEI).to_bytes(8)}.items():
            assert decode(frame, transport).reports[0][3] == alarms


def crash_alarms(*values_at_seconds):
    records = [record((247, 1, value), event=247, priority=2, time=TIME + at * 1000) for value, at in values_at_seconds]
    return [report[3] for report in decode(tcp(array(*records))).reports]


def test_a_trace_stands_for_its_crash_unless_the_frame_has_the_verdict():
    crash = ("crash",)
    assert crash_alarms((5, 2), (1, 0), (5, -2)) == [(), crash, ()]
    assert crash_alarms((5, 2), (3, 1)) == [crash, crash]
    assert crash_alarms((7, 0), (5, 1), (5, 100)) == [(), (), crash]
    assert one(variable=[(257, bytes(12))], event=257, priority=2)[1][3] == crash


@pytest.mark.parametrize(
    ("family", "io_id", "area"),
    [
        ("fmb", 175, "auto_geofence"),
        ("fmb", 61, "zone 6"),
        ("fmb", 231, "zone 50"),
        ("fmx640", 174, "zone 20"),
        ("fmx640", 327, "zone 21"),
        ("fmx640", 599, "zone 100"),
    ],
)
def test_a_crossing_names_its_zone_and_direction(family, io_id, area):
    reports = [one((io_id, 1, value), (156, 1, 1), event=io_id, options={"family": family})[1] for value in range(3)]
    assert [each[3] for each in reports] == [(f"area_crossed={area} exit",), (f"area_crossed={area} enter",), ()]
    assert reports[0][0]["alarms"] == ("area_crossed",)


@pytest.mark.parametrize(
    ("event", "alarms"),
    [
        ("Geozone 03 Val:1", ("area_crossed=zone 3 enter",)),
        ("Geofence zone 12 Val:0", ("area_crossed=zone 12 exit",)),
        ("AutoGeofence Val:0", ("area_crossed=auto_geofence exit",)),
        ("Geozone 3 Val:3", ()),
        ("Crash Val:1", ("crash",)),
        ("Crash Val:7", ()),
        ("Panic Val:0", ()),
    ],
)
def test_event_sms(event, alarms):
    assert decode(f"2023/11/14 12:00:00 {event} Lon:1.5 Lat:2.5".encode(), "sms").reports[0][3] == alarms


@pytest.mark.parametrize("family", ["fmb", "fmx640", "tat", "fm36"])
def test_a_held_alarm_is_ended_by_its_own_io_alone(family):
    options = {"family": family}
    held = {io_id: each.alarm for io_id, each in FAMILIES[family].elements.items() if each.alarm and each.alarm.held}
    assert len(held) >= 3
    for io_id, alarm in held.items():
        assert one((io_id, 1, 1), options=options)[1][1:3] == ((alarm.names[1],), ())
        assert one((io_id, 1, 0), options=options)[1][1:3] == ((), (alarm.names[1],))
    assert one((239, 1, 0), options=options)[1][1:] == ((), (), ())
