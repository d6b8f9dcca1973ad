import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.jt808 import PROTOCOL
from decoders.jt808.dialects import models, names
from decoders.jt808.dialects.catalog import dialects
from decoders.jt808.samples import NAMING
from decoders.protocol import FrameError
from decoders.signals.names import SHARED
from decoders.signals.records import signal_records
from fleetwire.files.inspection import Inspector
from schemas import work
from tests.decoders.jt808.dialect_examples import EXTRAS, LEVEL, LOCK_REPORT, MAC, MESSAGES, PLACE, SUPPLY
from tests.decoders.jt808.support import (
    NOW,
    TIME_HEX,
    basic,
    context,
    decode,
    encode,
    frame,
    json_body,
    text,
    through_avro,
)

AT = NOW - 1_800_000


def extra(extra_id, value):
    data = bytes.fromhex(value)
    return f"{extra_id:02x}{len(data):02x}{data.hex()}"


def published(decoded):
    return signal_records(decoded, "m", "jt808", context())


def check_signals(decoded, wanted):
    """They reach `device-state` and `signals`, each under a documented name and in the map documented for it."""
    assert (decoded.signals or {}) == wanted
    known = SHARED | NAMING.own | names.SIGNALS
    for name, value in wanted.items():
        signal = known.get(name) or known[re.sub(r"_\d+_", "_N_", name)]
        assert [each[signal.map][name] for each in published(decoded) if name in each[signal.map]] == (
            [] if value is None else [value]
        )


@pytest.mark.parametrize(("dialect", "extra_id", "value", "signals", "alarms"), EXTRAS)
def test_an_extra_gives_signals_and_alarms_and_stays_raw(dialect, extra_id, value, signals, alarms):
    wire = frame(0x0200, basic() + extra(extra_id, value))
    decoded = decode(wire, dialect=dialect)
    check_signals(decoded, signals)
    assert list(decoded.positions[0]["alarms"]) == alarms
    body = through_avro(decoded)
    assert body["other_extras"] == [{"id": extra_id, "value": bytes.fromhex(value)}]
    assert body["vendor"]["dialect"] == (dialect or None)
    assert encode("location", json_body(decoded)) == [wire]
    assert not dialect or dialect in PROTOCOL.suggest_dialects(wire, PROTOCOL.options())


@pytest.mark.parametrize(("dialect", "message_id", "body", "signals", "alarms", "place"), MESSAGES)
def test_a_message_gives_signals_alarms_and_its_position(dialect, message_id, body, signals, alarms, place):
    wire = frame(message_id, body)
    decoded = decode(wire, dialect=dialect)
    check_signals(decoded, signals)
    assert [name for report in decoded.reports for name in report[3]] == alarms
    assert all(report[2] == () for report in decoded.reports), "it must not end the alarms that 0x0200 holds"
    places = [(it["latitude"], it["longitude"], it["time"]) for it in decoded.positions]
    assert places == ([(*place, AT)] if place else [])
    assert through_avro(decoded)["vendor"]
    assert encode(decoded.message, json_body(decoded), message_id=message_id) == [wire]


def test_every_dialect_has_an_example_and_every_model_a_dialect():
    tested_elsewhere = {"carscop", "g-360p", "g08ls", "t500"}
    assert {row[0] for row in EXTRAS + MESSAGES} | tested_elsewhere == {"", *dialects()}
    assert set(models._MODELS) <= set(dialects())


@pytest.mark.parametrize("field", ["e1020078", "f10400002ee0", "f80203e8", "fb045004b001", "e8030c0100", "610204e2"])
def test_without_a_dialect_a_disputed_extra_is_not_read(field):
    decoded = decode(frame(0x0200, basic() + field))
    assert (decoded.signals, decoded.body.get("vendor"), decoded.positions[0]["alarms"]) == (None, None, ())


@pytest.mark.parametrize("field", ["f103002ee0", "f1050000002ee0", "f100", "f70100", "f603023f00"])
def test_an_extra_of_another_length_costs_only_itself(field):
    decoded = decode(frame(0x0200, basic() + field + "f2025632"), dialect="aovx")
    assert (decoded.signals, decoded.positions[0]["latitude"]) == ({"firmware": "V2"}, 31.230416)


@pytest.mark.parametrize(
    ("dialect", "extra_id", "value", "cell"),
    [
        ("", 0xF0, "01cc 0001 00bc614e 000001f4 20", (460, 1, 500, 12_345_678, 32)),
        ("xinchun", 0xE1, "01cc 0001 0001f4 00bc614e 20", (460, 1, 500, 12_345_678, 32)),
        ("gps51", 0xE1, "01cc 0001 01f4 00bc614e 20", (460, 1, 500, 12_345_678, 32)),
        ("gps51", 0xE1, "01cc 0001 01f4 00bc614e", (460, 1, 500, 12_345_678, None)),
        ("bsj", 0xEB, "01cc 01 01f4 3039 20 0000000000", (460, 1, 500, 12_345, 32)),
        ("bsj", 0xEB, "000b 00d8 01cc 01 01f4 00bc614e", (460, 1, 500, 12_345_678, None)),
    ],
)
def test_cell_towers(dialect, extra_id, value, cell):
    decoded = decode(frame(0x0200, basic() + extra(extra_id, value)), dialect=dialect)
    assert [tuple(each.values()) for each in through_avro(decoded)["vendor"]["cells"]] == [cell]
    assert decoded.signals == {"cell_id": cell[3], "cell_area_code": 500}


@pytest.mark.parametrize(
    ("dialect", "extra_id", "value", "signal"),
    [
        ("", 0xEC, f"{MAC} c4", -60),
        ("gps51", 0x54, f"01 {MAC} 3c", 60),
        ("bsj", 0xEB, "0018 00b9 01" + text("A0:B1:C2:D3:E4:F5,-60"), -60),
    ],
)
def test_wifi_scans(dialect, extra_id, value, signal):
    body = through_avro(decode(frame(0x0200, basic() + extra(extra_id, value)), dialect=dialect))
    assert body["vendor"]["wifi"] == [{"mac": "a0:b1:c2:d3:e4:f5", "signal": signal}]


@pytest.mark.parametrize(
    ("options", "bits", "active"),
    [
        ({}, [0, 16, 29], ("sos", "crash")),
        ({"dialect": "aovx"}, [0, 16, 29, 30], ("sos", "movement")),
        ({"dialect": "g-360p"}, [0, 4, 15], ("vibration", "tamper=removed")),
        ({"dialect": "hhd"}, [2, 12], ()),
        ({"dialect": "locks"}, [17, 18], ("tamper", "low_power=battery")),
        ({"alarm_bits": "29=none, 16 = Towing"}, [1, 16, 29], ("overspeed", "towing")),
        ({"dialect": "aovx", "alarm_bits": {"29": "crash"}}, [29, 30], ("crash",)),
    ],
)
def test_alarm_bits_mean_what_the_dialect_or_the_device_says(options, bits, active):
    word = sum(1 << bit for bit in bits)
    decoded = decode(frame(0x0200, basic(alarms=word)), **options)
    assert (decoded.reports[0][1:], decoded.body["alarm_word"]) == ((active, None, ()), word)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"dialect": "acme"}, "'acme' is no dialect; there are: aovx, bsj"),
        ({"alarm_bits": "32=sos"}, "bits from 0 to 31"),
        ({"alarm_bits": "3"}, "bits from 0 to 31"),
        ({"dialect_files": "missing.py"}, "cannot load a dialect from missing.py"),
    ],
)
def test_wrong_options_say_why(options, cause):
    with pytest.raises(ValueError, match=cause):
        PROTOCOL.options(**options)


def test_a_dialects_reading_replaces_the_standards():
    wire = frame(0x0200, basic() + "310109 02028032")
    decoded = decode(wire, dialect=" NatureLink")
    assert "fuel_l" not in decoded.body | published(decoded)[0]["numbers"]
    assert (decoded.body["satellites"], decoded.positions[0]["event_id"]) == (9, decode(wire).positions[0]["event_id"])
    assert decode(frame(0x0200, basic() + "020201f4"), dialect="naturelink").body["fuel_l"] == 50


def test_a_fixed_tail_is_not_taken_for_extras():
    wire = frame(0x0200, basic() + "01040000 00000064 0078 00000000 18 000000")
    decoded = decode(wire, dialect="carscop")
    assert decoded.signals == {"odometer_m": 100_000, SUPPLY: 12.0, "signal_strength": 24}
    assert decoded.positions[0]["odometer_m"] == 100_000
    assert PROTOCOL.suggest_dialects(wire, PROTOCOL.options()) == ["carscop"]


def test_a_locks_password_is_no_signal():
    decoded = decode(frame(0x0200, basic() + extra(0x67, text("12345678"))), dialect="hhd")
    assert decoded.body["vendor"]["texts"] == {"lock_password": "12345678"}
    assert decoded.signals is None and not published(decoded)[0]["texts"]


def test_stored_locations_survive_a_short_and_a_cut_one():
    first, second = basic(time="260301082000") + "69020190", basic() + "68021d4c"
    decoded = decode(frame(0x0210, f"20 {second} 03 010203 20 {first} 1c 0000"), dialect="hhd")
    assert [(it["time"], it["stored"]) for it in decoded.positions] == [(AT, True), (AT - 600_000, True)]
    assert decoded.signals == {"device_battery_voltage_v": 4.0, LEVEL: 75.0}
    assert decoded.signal_times == {"device_battery_voltage_v": AT - 600_000}
    assert len(through_avro(decoded)["locations"]) == 2


@pytest.mark.parametrize(("message_id", "head"), [(0x0704, "0001 01 0020"), (0x0201, "8000")])
def test_other_messages_with_locations_are_read_and_suggest_too(message_id, head):
    wire = frame(message_id, head + basic() + "e1020078")
    assert decode(wire, dialect="jh119").signals == {SUPPLY: 12.0}
    assert PROTOCOL.suggest_dialects(wire, PROTOCOL.options()) == ["jh119"]


def test_a_log_keeps_the_time_of_each_measurement():
    log = "0004 260301082000 0064 0004 260301081000 0032"
    decoded = decode(frame(0x0900, f"54 {PLACE} 000c 025d 005a {TIME_HEX} {log}"), dialect="aovx")
    measured = [(it["time"], it["numbers"]["probe_temperature_c"]) for it in published(decoded)[1:]]
    assert measured == [(AT - 600_000, 10.0), (AT - 1_200_000, 5.0)]
    assert decoded.signals["probe_temperature_c"] == 10.0


def test_the_explanation_suggests_a_dialect_and_then_shows_its_reading():
    line = frame(0x0200, basic() + "e4020037 e50101").hex()
    advice = Inspector("jt808").explain(line, NOW)[-1]
    assert advice.name == "dialect" and "dialect=xinchun" in advice.value
    rows = Inspector("jt808", options={"dialect": "xinchun"}).explain(line, NOW)
    assert rows[-1].name == "flag"
    assert "kept raw, and read as: charging True, device_battery_level_pct 55" in [row.value for row in rows]
    assert Inspector("jt808").suggested_dialects(frame(0x0200, basic() + "310109 e1012d").hex()) == []


@st.composite
def damaged(draw):
    """An example with a few bytes changed, under its own dialect."""
    extras = [(dialect, 0x0200, extra_id, value) for dialect, extra_id, value, *_ in EXTRAS]
    messages = [(dialect, message_id, None, body) for dialect, message_id, body, *_ in MESSAGES]
    dialect, message_id, extra_id, value = draw(
        st.sampled_from([*extras, *messages, ("jointech", 0x5501, None, LOCK_REPORT)])
    )
    data = bytearray.fromhex(value)
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return dialect, frame(message_id, bytes(data) if extra_id is None else basic() + extra(extra_id, data.hex()))


@pytest.mark.thorough
@settings(max_examples=400)
@given(damaged())
def test_damaged_vendor_fields_cost_neither_the_message_nor_its_position(case):
    dialect, wire = case
    try:
        plain = decode(wire)
    except FrameError:  # not even the standard's fields are left
        return
    decoded = decode(wire, dialect=dialect)
    through_avro(decoded)
    published(decoded)
    work.unpack_item(work.pack_item({"key": "", "at": NOW, "connection": "", "reports": decoded.reports}))
    if decoded.message_id == 0x0200:
        assert decoded.positions[0]["event_id"] == plain.positions[0]["event_id"]
        assert decoded.positions[0]["latitude"] == 31.230416
    assert b"".join(span.data for span in PROTOCOL.explain(wire, context(dialect=dialect))) == wire
    PROTOCOL.suggest_dialects(wire, PROTOCOL.options())
