import struct
from itertools import permutations

import pytest

from decoders.protocol import FrameError
from decoders.teltonika import avl
from tests.decoders.teltonika import frames
from tests.decoders.teltonika.frames import IMEI, NOW, TIME, array, as_json, decode, one, record, tcp, udp

CODEC_8_HEAD = struct.pack(">QBiihHBHBB", TIME, 0, 1, 2, 3, 4, 5, 6, 0, 1)
CODEC_7 = tcp(
    array(
        bytes.fromhex(
            "40015180 0b ff 42340000 c1200000 fffa 40 37 07 0102 0304 05 0000601a 02 0164 de01 01 0500000009"
        ),
        bytes.fromhex("80000005 00"),
        codec=7,
    )
)
FIFTH_GROUP = tcp(array(*[CODEC_8_HEAD + bytes(4) + b"\1\xcb" + bytes(range(16))] * 2, codec=8))


def test_codec_8():
    (first,) = as_json(decode(frames.CODEC_8))["body"]["records"]
    assert (first["time"], first["priority"], first["event_io_id"]) == ("2019-06-10T10:04:46.000Z", 1, 1)
    assert first["io"] == {"21": 3, "1": 1, "66": 0x5E0F, "241": 0x601A, "78": 0}
    assert first["values"] == {
        "cell_signal_bars": 3,
        "digital_input_1": True,
        "external_voltage_v": 24.079,
        "operator_code": 24602,
        "ibutton_id": "0000000000000000",
    }


def test_codec_8_over_udp():
    decoded = decode(frames.CODEC_8_UDP, "udp", device_id=None)
    assert (decoded.device_id, decoded.positions[0]["device_id"]) == ("352093086403655",) * 2
    assert (decoded.body["packet_id"], decoded.body["avl_packet_id"]) == (0xCAFE, 5)
    assert decoded.body["records"][0]["io"]["66"] == 0x5DBC


def test_codec_8e():
    decoded = decode(frames.CODEC_8E)
    assert decoded.body["records"][0]["io"] == {"1": 1, "17": 29, "16": 0x15E2C88, "11": 0x3544C87A, "14": 0x1DD7E06A}
    assert decoded.body["records"][0]["values"]["iccid"] == "8937002180500686954"
    assert (decoded.message_id, decoded.positions[0]["odometer_m"]) == (0x8E, 22_949_000)


def test_codec_16():
    first, second = decode(frames.CODEC_16, family="FM6300").body["records"]
    assert (first["generation"], first["event_io_id"], second["time"]) == ("on_change", 11, 0x16BDBC78718)
    assert (first["values"]["analog_input_3_v"], second["values"]["analog_input_3_v"]) == (0.039, 0.038)


def test_codec_7():
    decoded = decode(CODEC_7)
    full, empty = as_json(decoded)["body"]["records"]
    assert (full["time"], full["latitude"], full["longitude"]) == ("2007-01-02T00:00:00.000Z", 45, -10)
    assert (full["altitude_m"], full["heading_deg"], full["speed_kmh"], full["satellites"]) == (-6, 90, 55, 7)
    assert full["io"] == {"1": 100, "222": 1, "5": 9}
    cell = {"cell_area_code": 0x102, "cell_id": 0x304, "cell_signal": 5, "operator_code": 24602}
    assert full["values"] == {"battery_level_pct": 100, "alarm": 1} | cell
    assert [(it["fix_valid"], it["alarms"]) for it in decoded.positions] == [(True, ("sos",)), (False, ())]
    assert (empty["priority"], empty["speed_kmh"], empty["io"]) == (2, None, {})


def test_a_fifth_group_is_found_by_where_the_records_end():
    assert [it["io"] for it in decode(FIFTH_GROUP).body["records"]] == [{"203": bytes(range(16))}] * 2
    assert len(decode(tcp(array(*[CODEC_8_HEAD + bytes(5)] * 11, codec=8))).positions) == 11


def test_a_position():
    position = one((239, 1, 1), (16, 4, 1234), place=(-707_014_338, -335_269_298), gps=(-6, 359, 248, 95))[1][0]
    assert position | {"event_id": None} == {
        "event_id": None,
        "protocol": "teltonika",
        "device_id": IMEI,
        "time": TIME,
        "received_at": NOW,
        "latitude": -33.5269298,
        "longitude": -70.7014338,
        "altitude_m": -6,
        "speed_kmh": 95,
        "heading_deg": 359,
        "satellites": 248,
        "fix_valid": True,
        "ignition": True,
        "odometer_m": 1234,
        "alarms": (),
        "time_valid": True,
        "stored": None,
    }


def test_absent_io_is_unknown_not_off():
    position, _, inactive, _ = one()[1]
    assert (position["ignition"], position["odometer_m"], inactive) == (None, None, ())


@pytest.mark.parametrize(
    ("place", "satellites", "latitude"),
    [((1, 547_146_368), 0, 54.7146368), ((0, 0), 5, None), ((-1, -1), 5, None), ((1, 910_000_000), 5, None)],
)
def test_no_fix(place, satellites, latitude):
    position = one(place=place, gps=(0, 0, satellites, 0))[1][0]
    assert (position["fix_valid"], position["latitude"]) == (False, latitude)


@pytest.mark.parametrize(("sent", "kept"), [(1_072_915_213_000,) * 2, (NOW + 330 * 86_400_000,) * 2, (2**64 - 1, None)])
def test_a_wrong_clock_is_flagged_and_still_gives_its_values(sent, kept):
    decoded = decode(tcp(array(record((21, 1, 3), time=sent))))
    assert (
        decoded.positions[0]["time"],
        decoded.positions[0]["time_valid"],
    ) == (kept, False)
    assert (decoded.signals, decoded.signal_times) == ({"cell_signal_bars": 3}, None)


def test_records_keep_their_order_and_the_newest_gives_the_latest_values():
    records = record((21, 1, 1), time=TIME + 5), record((21, 1, 2), time=TIME + 9), record((21, 1, 3), (1, 1, 1))
    decoded = decode(tcp(array(*records)))
    assert [position["time"] - TIME for position in decoded.positions] == [5, 9, 0]
    assert decoded.signals == {"cell_signal_bars": 2, "digital_input_1": True}
    assert decoded.signal_times == {"digital_input_1": TIME}


@pytest.mark.parametrize("order", list(permutations(range(4))))
def test_a_wrong_clock_gives_only_the_values_that_no_dated_record_has(order):
    records = (
        record((21, 1, 1), time=TIME + 9),
        record((21, 1, 2), (1, 1, 1)),
        record((21, 1, 3), (1, 1, 0), (2, 1, 1), time=NOW + 10**10),
        record((21, 1, 4), (3, 1, 1), time=1_072_915_213_000),
    )
    decoded = decode(tcp(array(*(records[index] for index in order))))
    assert decoded.signals == {"cell_signal_bars": 1} | {f"digital_input_{n}": True for n in (1, 2, 3)}
    assert decoded.signal_times == {"digital_input_1": TIME}


def test_codec_7_values_outside_the_io_come_from_older_records_too():
    seconds = TIME // 1000 - 1_167_609_600
    older, newer = seconds.to_bytes(4) + b"\1\x40\x09", (seconds + 1).to_bytes(4) + b"\1\x80\0\0\0\7"
    decoded = decode(tcp(array(older, newer, codec=7)))
    assert (decoded.signals, decoded.signal_times) == ({"cell_signal": 9, "operator_code": 7}, {"cell_signal": TIME})


def test_a_resent_record_keeps_its_id_however_it_is_grouped_and_carried():
    first, second = record((21, 1, 1)), record((21, 1, 2))
    ids = [position["event_id"] for position in decode(tcp(array(first, second))).positions]
    assert ids[0] != ids[1]
    assert decode(udp(array(second), avl_id=9), "udp").positions[0]["event_id"] == ids[1]
    assert decode(tcp(array(second)), device_id="350000000000001").positions[0]["event_id"] != ids[1]


def test_records_of_one_size_with_other_ids_are_told_apart():
    records = decode(tcp(array(record((1, 1, 1)), record((2, 1, 1)), record((1, 1, 0))))).body["records"]
    assert [it["io"] for it in records] == [{"1": 1}, {"2": 1}, {"1": 0}]


def test_a_repeated_id_keeps_its_last_value_and_is_counted():
    found = one((66, 2, 1000), (66, 2, 2000), (9, 2, 1), variable=[(9, b"\0\5")])[0]
    assert found["values"] == {"external_voltage_v": 2.0, "analog_input_1_v": 0.005}
    assert (found["io"], found["repeated_ids"]) == ({"66": 2000, "9": b"\0\5"}, 2)


def test_huge_values_are_text_in_json():
    decoded = decode(tcp(array(record((78, 8, 0x0100_0000_0000_0001), (238, 8, 2**64 - 1), (900, 8, 2**53)))))
    (found,) = as_json(decoded)["body"]["records"]
    assert found["io"] == {"78": "72057594037927937", "238": "18446744073709551615", "900": 2**53}
    assert found["values"]["ibutton_id"] == "0100000000000001"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x8e\2" + record() + b"\1", "counts differ"),
        (array(record((1, 1, 1))[:-5]), "runs past the end"),
        (array(record((1, 1, 1)), record((1, 1, 1))[:-4]), "runs past the end"),
        (array(record() + b"\0"), "1 bytes are left"),
        (array(record(variable=[(1, b"abc")])[:-1]), "io_1 needs 3 bytes"),
        (array(bytes(4) + b"\1\1", codec=7), "latitude needs 4"),
    ],
)
def test_records_that_do_not_fill_their_frame_fail_with_the_cause(data, cause):
    with pytest.raises(FrameError, match=cause):
        decode(tcp(data))


def test_an_unknown_codec_is_published_raw():
    decoded = decode(tcp(b"\x42\1?\1"))
    assert (decoded.message_id, decoded.message, decoded.body) == (0x42, "unknown", {"data": b"\x42\1?\1"})


def test_the_cache_of_shapes_is_bounded(monkeypatch):
    monkeypatch.setattr(avl, "CACHED_SHAPE_BYTES", 400)
    monkeypatch.setattr(avl, "_shapes", avl._Shapes())
    assert [one((io_id, 1, 7))[0]["io"] for io_id in range(50)] == [{str(io_id): 7} for io_id in range(50)]
    assert len(avl._shapes._known) <= 11
