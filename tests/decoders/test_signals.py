"""The records of `signals`, with values worked out from the standards, and the rules that all names follow."""

import gzip
import math
import re
from collections import defaultdict
from fractions import Fraction
from random import Random

import pytest

from decoders.events import Decoded
from decoders.fanout import Fanout
from decoders.registry import PROTOCOLS
from decoders.signals.names import SHARED
from decoders.startup import empty_directory
from decoders.teltonika.io.families import FAMILIES
from decoders.worker.settings import WorkerSettings
from fleetwire.simulator.frames import teltonika as simulated
from fleetwire.simulator.frames.firetruck import chassis
from fleetwire.simulator.route import Fix
from schemas.jsonform import unix_ms
from schemas.raw import Origin
from tests.decoders.coastradio import frames as radio
from tests.decoders.firetruck import frames as truck
from tests.decoders.jt808 import support as jt808
from tests.decoders.teltonika import frames as teltonika
from tests.docs.signal_names import NAMINGS, unit
from tests.streams.rig import reader_of, writer_of

NOW = jt808.NOW
MAPS = ("numbers", "flags", "texts")


def written(protocol, frame, at=NOW, transport="tcp", **options):
    """By topic, as fastavro reads them."""
    directory = empty_directory(WorkerSettings.model_construct(protocols={protocol: options}))
    device_id = {"jt808": jt808.PHONE, "teltonika": teltonika.IMEI}.get(protocol, "1001")
    outputs, _ = Fanout(protocol, directory, writer_of).record(
        f"{protocol}:{device_id}", frame, at, Origin(transport=transport)
    )
    topics = defaultdict(list)
    for topic, value in outputs:
        topics[topic].append(reader_of(topic)(value))
    assert topics["rejected"] == []
    return topics


def maps(protocol, frame, **options):
    [record] = written(protocol, frame, **options)["signals"]
    return tuple(record[name] for name in MAPS)


def tracker(*fixed, variable=(), **options):
    return maps("teltonika", teltonika.tcp(teltonika.array(teltonika.record(*fixed, variable=variable))), **options)


def on(flags):
    return {name for name, value in flags.items() if value}


def millis(time):
    return time if isinstance(time, int) else unix_ms(time)


def test_a_jt808_location():
    status = 1 | 2 | 1 << 8 | 1 << 12 | 1 << 15
    extras = "0104 0001e240  0202 0235  0302 025f  3001 18  0602 8012  2504 00000030  2b04 00070009"
    numbers, flags, texts = maps("jt808", jt808.frame(0x0200, jt808.basic(status=status) + extras))
    assert numbers == {
        "odometer_m": 12_345_600,
        "fuel_l": 56.5,
        "vehicle_speed_kmh": 60.7,
        "signal_strength": 24,
        "cargo_temperature_c": -18,
        "probe_temperature_c": -18,
        "cargo_load_pct": 50,
        "analog_1": 7,
        "analog_0": 9,
    }
    assert on(flags) == {"ignition", "doors_locked", "rear_door_open", "door_open", "brake", "gear_reverse"}
    assert (flags["fuel_cut"], flags["gear_neutral"], texts) == (False, False, {})


def test_jt808_bits_count_only_in_the_editions_that_define_them():
    body = jt808.basic(status=1 << 22 | 2 << 8)
    assert maps("jt808", jt808.frame(0x0200, body, modern=True))[1]["movement"] is True
    numbers, flags, _ = maps("jt808", jt808.frame(0x0200, body))
    assert (numbers, flags["door_open"], "movement" in flags, "brake" in flags) == ({}, False, False, False)
    flags = maps("jt808", jt808.frame(0x0200, body), edition="2011")[1]
    assert flags == dict.fromkeys(("ignition", "out_of_service", "fuel_cut", "circuit_cut", "doors_locked"), False)


def test_jt808_tyres():
    head = "00000001 00 3c 000c 01dc89d0 073d8aa5" + jt808.TIME_HEX + "0001" + "31" * 7 + jt808.TIME_HEX + "000000"
    monitor = bytes.fromhex(head + "01  02 0001 0352 002d 0050")
    extras = f"051e 5aff5c{'ff' * 27} 66{len(monitor):02x}{monitor.hex()}"
    assert maps("jt808", jt808.frame(0x0200, jt808.basic() + extras))[0] == {
        "cargo_load_pct": 0,
        "tyre_1_pressure": 90,
        "tyre_3_pressure": 92,
        "tyre_3_pressure_kpa": 850,
        "tyre_3_temperature_c": 45,
        "tyre_3_battery_pct": 80,
    }


def batch(*locations):
    return f"{len(locations):04x}01" + "".join(f"{len(bytes.fromhex(each)):04x}{each}" for each in locations)


def test_each_location_of_a_batch_has_its_own_record_whose_id_survives_a_resend():
    first, second = jt808.basic(time="260301080000") + "0202 0064", jt808.basic(time="260301080030") + "0202 0063"
    topics = written("jt808", jt808.frame(0x0704, batch(first, second)))
    assert [(millis(each["time"]), each["numbers"]["fuel_l"]) for each in topics["signals"]] == [
        (NOW - 3_600_000, 10),
        (NOW - 3_570_000, 9.9),
    ]
    assert [each["position_id"] for each in topics["signals"]] == [each["event_id"] for each in topics["positions"]]
    [again] = written("jt808", jt808.frame(0x0200, second, serial=99), at=NOW + 5000)["signals"]
    [asked] = written("jt808", jt808.frame(0x0201, "0001" + second))["signals"]
    assert topics["signals"][0]["event_id"] != topics["signals"][1]["event_id"] == again["event_id"]
    assert asked["event_id"] == again["event_id"]


def test_compressed_messages_each_give_their_signals():
    iccid, model = "89860012345678901234", jt808.text("T1", 20)
    attributes = f"0001 {jt808.text('ACME', 5)} {model} {jt808.text('A1', 7)} {iccid} 01 41 01 42 01 01"
    packed = gzip.compress(jt808.frame(0x0107, attributes) + jt808.frame(0x0200, jt808.basic() + "0202 0064"))
    terminal, location = written("jt808", jt808.frame(0x0901, len(packed).to_bytes(4) + packed))["signals"]
    assert terminal["texts"] == {"maker": "ACME", "model": "T1", "iccid": iccid, "hardware": "A", "firmware": "B"}
    assert (terminal["position_id"], location["numbers"]["fuel_l"]) == (None, 10)


@pytest.mark.parametrize("clock", ["000000000000", "070101000000", "300101000000"])
def test_a_wrong_clock_gives_the_receive_time(clock):
    [record] = written("jt808", jt808.frame(0x0200, jt808.basic(time=clock)))["signals"]
    assert millis(record["time"]) == millis(record["received_at"]) == NOW


def test_messages_without_signals_give_no_record():
    bare = teltonika.tcp(teltonika.array(teltonika.record((64000, 1, 5))))
    for protocol, frame in (
        ("jt808", jt808.frame(0x0002)),
        ("teltonika", bare),
        ("firetruck", truck.can(0x18FFB001, "ff" * 8)),
        ("coastradio", radio.frame(0x0200)),
    ):
        topics = written(protocol, frame)
        assert (len(topics[f"decoded.{protocol}"]), topics["signals"]) == (1, [])


def test_the_vendors_example_of_codec_8():
    assert maps("teltonika", teltonika.CODEC_8) == (
        {"cell_signal_bars": 3, "signal_strength": 3, "external_voltage_v": 24.079, "operator_code": 24602},
        {"digital_input_1": True},
        {"ibutton_id": "0000000000000000"},
    )


def test_each_teltonika_record_has_its_own_by_any_transport():
    records = [teltonika.record((66, 2, 12_000 + n), time=teltonika.TIME - n * 1000) for n in range(3)]
    topics = written("teltonika", teltonika.tcp(teltonika.array(*records)))
    assert [(millis(each["time"]), each["numbers"]) for each in topics["signals"]] == [
        (teltonika.TIME, {"external_voltage_v": 12}),
        (teltonika.TIME - 1000, {"external_voltage_v": 12.001}),
        (teltonika.TIME - 2000, {"external_voltage_v": 12.002}),
    ]
    assert [each["position_id"] for each in topics["signals"]] == [each["event_id"] for each in topics["positions"]]
    last = teltonika.array(records[2])
    for transport, frame in ("udp", teltonika.udp(last)), ("sms", last + int(teltonika.IMEI).to_bytes(8)):
        [again] = written("teltonika", frame, NOW + 1, transport)["signals"]
        assert again["event_id"] == topics["signals"][2]["event_id"]


def test_an_event_sms():
    text = b"2023/11/14 22:13:20 P:1 Fuel drop Val:12 Lon:25.25 Lat:54.71 Q:1.5"
    assert maps("teltonika", text, transport="sms") == (
        {"hdop": 1.5},
        {},
        {"sms_event": "Fuel drop", "sms_event_value": "12"},
    )


@pytest.mark.parametrize(
    ("family", "io", "name", "value"),
    [
        ("fmb", (67, 2, 4012), "device_battery_voltage_v", 4.012),
        ("gh3000", (1, 1, 80), "device_battery_level_pct", 80),
        ("fmb", (84, 2, 565), "fuel_l", 56.5),
        ("fmx640", (34, 2, 565), "fuel_l", 56.5),
        ("fmb", (48, 1, 40), "fuel_level_pct", 40),
        ("fmx640", (87, 4, 40), "fuel_level_pct", 40),
        ("tat", (16, 4, 1_234_000), "odometer_m", 1_234_000),
        ("fmx640", (216, 4, 1_234_000), "odometer_m", 1_234_000),
        ("fmb", (389, 4, 1234), "dashboard_odometer_m", 1_234_000),
        ("fmb", (102, 4, 90), "engine_total_time_h", 1.5),
        ("fmx640", (104, 4, 1234), "engine_total_time_h", 1234),
        ("fmb", (36, 2, 1500), "engine_speed_rpm", 1500),
        ("fmb", (115, 2, 885), "coolant_temperature_c", 88.5),
        ("fm36", (72, 2, -185), "probe_temperature_c", -18.5),
        ("fmb", (898, 1, 1), "ignition", True),
        ("fmb", (90, 2, 0x0400), "door_open", True),
        ("fmb", (90, 2, 0x3000), "door_open", False),
        ("fmx640", (79, 1, 1), "brake", True),
        ("fmx640", (79, 1, 2), "brake", None),
        ("fmx640", (218, 8, 246_021_234_567_890), "imsi", "246021234567890"),
    ],
)
def test_teltonika_families_share_names(family, io, name, value):
    numbers, flags, texts = tracker(io, family=family)
    found = {bool: flags, str: texts, type(None): flags}.get(type(value), numbers)
    assert found.get(name) == value


def test_the_best_source_gives_the_shared_signal_in_whatever_order_they_come():
    wanted = {"obd_fuel_level_pct": 41, "can_fuel_level_pct": 40, "fuel_level_pct": 40}
    assert tracker((48, 1, 41), (89, 1, 40))[0] == tracker((89, 1, 40), (48, 1, 41))[0] == wanted
    assert tracker((239, 1, 0), (898, 1, 1))[1] == {"ignition": False, "can_ignition": True}
    assert tracker((654, 1, 1), (655, 1, 0))[1]["door_open"] is True


def test_a_failed_sensor_is_absent_and_no_other_stands_in():
    assert tracker((72, 4, 3000), (25, 2, 2150))[0] == {"ble_sensor_1_temperature_c": 21.5}


def test_what_a_double_cannot_hold_is_text_under_another_name():
    assert tracker((449, 8, 2**53 + 1)) == ({}, {}, {"ignition_on_time_s_text": "9007199254740993"})
    assert tracker((16, 8, 2**64 - 1)) == ({}, {}, {"total_odometer_m_text": "18446744073709551615"})


def test_overlong_text_is_left_out():
    assert tracker(variable=[(264, b"x" * 1025), (281, b"P0300")])[2] == {"obd_fault_codes": "P0300"}


def test_a_users_elements_may_take_shared_names_but_not_change_their_maps(tmp_path):
    rows = ("9,fuel_level,%,0.01,", "1,movement,,,", "2,odometer,m,,text", "3,can_door_flags,,,text", "5,mine,,,")
    (path := tmp_path / "io.csv").write_text("\n".join(("id,name,unit,multiplier,kind", *rows)))
    fixed = (9, 2, 5500), (89, 1, 40), (1, 1, 7), (5, 1, 3)
    assert tracker(*fixed, variable=[(2, b"far"), (3, b"ajar")], io_file=path) == (
        {"fuel_level_pct": 55, "can_fuel_level_pct": 40, "movement_number": 7, "mine": 3},
        {},
        {"odometer_m_text": "far", "can_door_flags": "ajar"},
    )


def test_a_fire_trucks_can_records():
    supply, driving, fuel = (
        "18ffc401 e001 2c02 ffff ffff",
        "18ffb401 d2040000 3c80 0d ff",
        "18ffc001 ffffffff 64 ffffff",
    )
    pump = "18ff1001 0a00 3c00 b80b 01 02"
    [record] = written("firetruck", truck.frame(0x00CA, supply + driving + fuel + pump))["signals"]
    assert record["numbers"] == {
        "external_voltage_v": 24,
        "alternator_voltage_v": 27.8,
        "odometer_m": 1_234_000,
        "vehicle_speed_kmh": 60.5,
        "gear": 3,
        "fuel_level_pct": 40,
        "pump_2_run_time_min": 10,
        "pump_2_flow_l_per_s": 60,
        "pump_2_speed_rpm": 3000,
    }
    assert (record["texts"], record["position_id"]) == ({"pump_2_kind": "normal_pressure"}, None)
    assert millis(record["time"]) == NOW


def test_a_fire_trucks_battery_and_start():
    numbers, _, _ = maps("firetruck", truck.frame(0x00B1, "3831 c201 5c 44 2500"))
    assert (numbers["device_battery_voltage_v"], numbers["device_battery_level_pct"]) == (12.6, 92)
    assert maps("firetruck", truck.frame(0x00D1, "01")) == ({}, {"ignition": True}, {})


def test_without_a_time_equal_values_later_are_another_measurement():
    first, retried, later = (written("firetruck", truck.ENGINE, at)["signals"][0] for at in (NOW, NOW, NOW + 1000))
    assert first["event_id"] == retried["event_id"] != later["event_id"]


def test_a_radios_status():
    status = radio.frame(0x0201, f"{2_187_500:08x} {4_122_100:08x} 02")
    assert maps("coastradio", status)[::2] == (
        {"radio_frequency_hz": 2_187_500},
        {"radio_mmsi": "004122100", "radio_fault": "receiver_fault"},
    )


def test_a_protocol_that_declares_nothing_keeps_its_names(monkeypatch):
    values = {"a": 1, "b": True, "c": "x", "d": None, "e": math.nan, "f": -math.inf, "ignition": 1, "fuel_l": "low"}
    decoded = Decoded(1, "unknown", "Unknown", {"data": b""}, signals=values)
    monkeypatch.setattr(type(PROTOCOLS["jt808"]), "decode", staticmethod(lambda *_: decoded))
    assert maps("jt808", b"") == ({"a": 1}, {"b": True, "ignition": True}, {"c": "x", "fuel_l_text": "low"})


EVERY_NAMING = [(protocol, naming) for protocol, namings in NAMINGS.items() for naming in namings.values()]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_io_at_any_width_lands_in_the_map_that_the_reference_gives(family):
    listed = {signal.name: signal.map for signal in (*NAMINGS["teltonika"][family].kept(), *SHARED.values())}
    ids, chance = list(FAMILIES[family].elements), Random(13)
    records = [teltonika.record(*((io_id, size, chance.getrandbits(64)) for io_id in ids)) for size in (1, 2, 4, 8)]
    records += [teltonika.record(variable=[(io_id, chance.randbytes(size)) for io_id in ids]) for size in (1, 3, 17)]
    signals = written("teltonika", teltonika.tcp(teltonika.array(*records)), family=family)["signals"]
    found = {(name, kind) for record in signals for kind in MAPS for name in record[kind]}
    assert len(found) >= len(ids) - 10
    overflows = {(f"{name}_text", "texts") for name in (*listed, *NAMINGS["teltonika"][family].own)}
    assert found - listed.items() - overflows == set()


def test_a_name_has_one_map_and_one_unit_and_only_shared_names_are_in_two_protocols():
    forms, protocols = defaultdict(set), defaultdict(set)
    for protocol, naming in EVERY_NAMING:
        shared = [signal for signal in naming.own.values() if signal.name in SHARED]
        for signal in (*naming.kept(), *shared, *SHARED.values()):
            forms[signal.name].add((signal.map, unit(signal)))
            protocols[signal.name].add(protocol)
    assert {name: found for name, found in forms.items() if len(found) > 1} == {}
    assert {name for name, found in protocols.items() if len(found) > 1} == SHARED.keys()
    assert [name for name in forms if not re.fullmatch(r"[a-z][a-zN0-9_]*", name) or name.endswith("_text")] == []


def test_every_source_exists_and_is_scaled_to_its_shared_unit():
    scales = {("km", "m"): 1000, ("min", "h"): Fraction(1, 60)}
    declared, found = set(), set()
    for protocol, naming in EVERY_NAMING:
        for name, sources in naming.sources.items():
            for source in sources:
                declared.add((protocol, source.name))
                if signal := naming.own.get(source.name):
                    found.add((protocol, source.name))
                    units = unit(signal), SHARED[name].unit
                    assert source.scale == (1 if units[0] == units[1] else scales[units]), source
    assert declared == found


def test_simulated_vehicles_have_fuel_voltage_and_temperature_to_chart():
    fix = Fix(NOW + 60_000, speed_kmh=40, odometer_m=90_000)
    for codec in (simulated.CODEC_8, simulated.CODEC_8E, simulated.CODEC_16):
        numbers = maps("teltonika", simulated.tcp_frame([fix], codec, with_sensors=True))[0]
        assert [numbers[name] for name in ("fuel_level_pct", "external_voltage_v", "probe_temperature_c")] == [
            55,
            13.8,
            6,
        ]
    assert maps("firetruck", truck.frame(0x00CA, chassis(fix)))[0] == pytest.approx(
        {"fuel_level_pct": 55, "coolant_temperature_c": 87, "external_voltage_v": 27.6}, abs=0.21
    )
