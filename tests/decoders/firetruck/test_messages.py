from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.directory import Directory
from decoders.firetruck import PROTOCOL
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.table import CAN_MESSAGES
from decoders.firetruck.vehicles import PROVINCES, VEHICLE_TYPES
from decoders.protocol import EncodeError, FrameError, Target
from decoders.schema import decoded_schema
from fleetwire.files.inspection import Inspector
from schemas import catalog, wire
from tests.decoders.firetruck.frames import ENGINE, NOW, can, context, decode, frame, sentence

RMC = "GNRMC,235930.25,A,3203.6000,N,11846.5000,E,10.0,90.5,280226,,,A,V"
EXAMPLES = [
    ENGINE,
    frame(0xCA, "".join(f"{can_id:08x}0100010001000100" for can_id in [*CAN_MESSAGES, 0x123])),
    frame(0xA1, "0102030405060a0b0c0d0e0f"),
    frame(0xB1, "3c0ff4015a412c01"),
    frame(0xD1, "01"),
    frame(0xD1, "00ffffffffffffff"),
    frame(0xFF4A, sentence(RMC)),
    frame(0xFF4B, sentence(RMC)),
    frame(0xFF4B, "0102"),
    frame(0xFFFF, b"OK"),
    frame(0x1234, "00"),
    frame(0xB1),
]


def position(text, received_at=NOW):
    return decode(frame(0xFF4A, sentence(text)), received_at).positions[0]


def test_the_bundled_schema_is_current():
    assert catalog.latest("decoded_firetruck") == decoded_schema(PROTOCOL)


def test_every_body_is_written_and_read_back():
    schema, schema_id = catalog.latest("decoded_firetruck"), catalog.latest_id("decoded_firetruck")
    write, read = wire.writer(schema, schema_id), wire.Reader(schema, catalog.by_id)
    for message in map(decode, EXAMPLES):
        texts = dict.fromkeys(("event_id", "protocol", "device_id", "transport", "message"), "")
        record = texts | {"received_at": NOW, "message_id": 1, "body": (message.body_type, message.body)}
        assert write(read(write(record))) == write(record)
        assert read(write(record))["body"][1].keys() == message.body.keys()


@pytest.mark.parametrize("data", EXAMPLES, ids=lambda data: data[7:13].hex())
def test_what_decode_prints_encodes_to_the_same_frame(data):
    inspector = Inspector("firetruck")
    printed = inspector.decode(data.hex(), NOW)
    assert printed["reply"] is None
    assert inspector.encode(printed) == [data]


def test_names_and_bodies_of_the_message_types():
    _, _, tags, battery, started, stopped, first, second, opaque, configuration, unknown, empty = map(decode, EXAMPLES)
    assert tags.tags == tags.body["tags"] == ["010203040506", "0a0b0c0d0e0f"]
    assert list(battery.signals.values()) == [3.9, 0.5, 90, 25, 300]
    assert decode(frame(0xB1, "0f3c01f45a41012c"), battery_order="big").signals == battery.signals
    assert (started.signals, stopped.signals) == ({"vehicle_started": True}, {"vehicle_started": False})
    assert first.positions == second.positions
    assert (first.body["time_source"], battery.body["time_source"]) == ("device", "arrival")
    assert [(each.message, each.body.get("data")) for each in (opaque, configuration, unknown, empty)] == [
        ("position_2", b"\1\2"),
        ("configuration", b"OK"),
        ("unknown", b"\0"),
        ("heartbeat", None),
    ]


def test_province_and_vehicle_type_by_name():
    def named(vehicle, vehicle_type, **options):
        found = decode(frame(0xCA, vehicle=vehicle, vehicle_type=vehicle_type), **options).body["vehicle"]
        return found["province"], found["brigade"], found["number"], found["type"]

    assert (len(PROVINCES), len(VEHICLE_TYPES)) == (31, 34)
    assert named("21020100", 0x8C) == ("Zhejiang", 2, 256, "aerial_ladder")
    assert named("21020100", 0xA1, province_coding="bcd") == ("Liaoning", 2, 256, "engineering_machinery")
    assert named("ff020100", 0x01, province_coding="bcd") == (None, 2, 256, None)


@pytest.mark.parametrize(
    ("kind", "payload", "cause"),
    [
        (0xCA, bytes(13), "CAN records take 12 bytes each"),
        (0xA1, bytes(7), "tags take 6 bytes each"),
        (0xB1, bytes(7), "takes 8 bytes"),
        (0xD1, bytes(2), "1 or 8 bytes"),
        (0xFF4A, b"hello", "no NMEA sentence"),
        (0xFF4A, sentence(RMC).replace(b"3203", b"3303"), "checksum is wrong"),
        (0xFF4A, b"$" + RMC.encode(), "checksum is wrong or missing"),
        (0xFF4A, sentence("GNRMC,1,A"), "has 2 fields"),
    ],
)
def test_a_bad_payload_passes_the_front_end_and_fails_in_decoding(kind, payload, cause):
    assert PROTOCOL.inspect(frame(kind, payload), "tcp", FireTruckOptions()).device_id == "20010007"
    with pytest.raises(FrameError, match=cause):
        decode(frame(kind, payload))


def test_an_rmc_sentence():
    expected = {"time": NOW - 29_750, "latitude": 32.06, "longitude": 118.775, "speed_kmh": 18.52, "heading_deg": 90.5}
    assert position(RMC).items() >= (expected | {"fix_valid": True, "time_valid": True, "altitude_m": None}).items()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (",N,11846.5000,E", ",S,11846.5000,W", {"latitude": -32.06, "longitude": -118.775}),
        ("GNRMC", "BDRMC", {"fix_valid": True}),
        (",,,A,V", ",,", {"fix_valid": True}),
        (",,,A,V", ",,,N,V", {"fix_valid": False, "latitude": 32.06}),
        (",A,3203", ",V,3203", {"fix_valid": False}),
        ("3203.6000", "9103.6000", {"fix_valid": False, "latitude": None, "longitude": None}),
        ("3203.6000,N", ",", {"fix_valid": False, "latitude": None}),
        ("10.0,90.5", ",", {"speed_kmh": None, "heading_deg": None, "fix_valid": True}),
        ("10.0,90.5", "nan,360.0", {"speed_kmh": None, "heading_deg": 0}),
        ("280226", "300226", {"time": None, "time_valid": False}),
        ("280226", "060180", {"time": 316_051_170_250, "time_valid": False}),
    ],
)
def test_odd_rmc_sentences(old, new, expected):
    assert position(RMC.replace(old, new)).items() >= expected.items()


def test_several_sentences_in_a_frame():
    gga = sentence("GNGGA,235930.250,3203.6000,N,11846.5000,E,1,09,0.9,21.5,M,2.0,M,,")
    later = sentence(RMC.replace("235930", "235931"))
    message = decode(frame(0xFF4A, gga + sentence(RMC).strip() + b"$GNRMC,cut\n$GPTXT,hello\n" + later + b"\0\0"))
    assert [(each["altitude_m"], each["satellites"]) for each in message.positions] == [(21.5, 9), (None, None)]
    assert [bool(each["error"]) for each in message.body["sentences"]] == [False, False, True, False, False]


def test_a_resent_position_keeps_its_id_unless_it_has_no_date():
    undated = RMC.replace("280226", "")
    assert position(RMC)["event_id"] == position(RMC, NOW + 1)["event_id"]
    assert position(undated)["event_id"] != position(undated, NOW + 1)["event_id"]


def test_configuration_is_sent_in_the_form_that_the_truck_showed():
    options = FireTruckOptions(allow_configuration=True)
    form = {"vehicle_type": 0x8C, "start": "5ff5", "order": "little", "crc_order": "big"}
    session = PROTOCOL.session("20010007", "tcp", Directory({"firetruck": options}))
    verdict = session.receive(PROTOCOL.inspect(can(0x18FFB001, "00" * 8, **form), "tcp", options), NOW)
    assert (session.admitted, verdict.reply, verdict.refusal) == (True, None, None)

    args = PROTOCOL.parse_command("configure", {"text": "HB=30"})
    outbound = PROTOCOL.encode_command("configure", args, Target("20010007", "tcp", options, session.traits))
    assert (outbound.frames, outbound.repeatable) == ([frame(0xFFFF, b"HB=30", **form)], False)
    unseen = PROTOCOL.encode_command("configure", args, Target("20010007", "tcp", options))
    assert unseen.frames == [frame(0xFFFF, b"HB=30", vehicle_type=0x80)]
    with pytest.raises(EncodeError, match="allow_configuration"):
        PROTOCOL.encode_command("configure", args, Target("20010007", "tcp", FireTruckOptions()))


@pytest.mark.parametrize("args", [{}, {"data": "0"}, {"data": "00", "text": "x"}, {"text": "\ud800"}])
def test_bad_configuration_is_refused(args):
    with pytest.raises(EncodeError):
        PROTOCOL.parse_command("configure", args)


def test_an_unregistered_truck_is_refused_under_the_registered_policy():
    options = FireTruckOptions()
    session = PROTOCOL.session("20010007", "tcp", Directory({"firetruck": options}, "registered"))
    verdict = session.receive(PROTOCOL.inspect(ENGINE, "tcp", options), NOW)
    assert (session.admitted, verdict.close) == (False, True)
    assert "not in the registry" in verdict.refusal


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"name": "engine", "signals": {"engine_speed_rpm": 10001}}, "from 0 to 10000"),
        ({"name": "engine", "signals": {"rpm": 1}}, "no signal 'rpm'"),
        ({"name": "pto_1", "signals": {"pto_1_state": "on"}}, "one of disengaged, engaged"),
        ({"name": "motor"}, "one of these names: engine"),
        ({"can_id": 1}, "takes `data`"),
    ],
)
def test_encoding_names_what_is_wrong(record, cause):
    with pytest.raises(EncodeError, match=cause):
        Inspector("firetruck").encode({"device_id": "20010007", "message": "can", "body": {"records": [record]}})


CAN_RECORDS = st.builds(
    lambda can_id, data: can_id.to_bytes(4) + data,
    st.sampled_from(list(CAN_MESSAGES)),
    st.binary(min_size=8, max_size=8),
)
NMEA = st.lists(st.sampled_from([*RMC.split(","), "", "*", "é"]), max_size=14).map(
    lambda fields: sentence(",".join(["GNRMC", *fields]))
)
KINDS = st.sampled_from([0xCA, 0xA1, 0xB1, 0xD1, 0xFF4A, 0xFF4B, 0xFFFF])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4), st.lists, max_leaves=3
)


@given(st.binary(max_size=40) | st.builds(frame, KINDS, st.binary(max_size=24) | CAN_RECORDS | NMEA))
def test_any_bytes_raise_only_frame_errors_and_are_explained_in_full(data):
    with suppress(FrameError):
        decode(data)
    assert b"".join(row.data for row in PROTOCOL.explain(data, context())) == data


@given(CAN_RECORDS, st.sampled_from([{}, {"signal_order": "big", "bit_order": "msb", "signed": "pto_1_temperature_c"}]))
def test_signals_alone_encode_to_the_same_values(payload, options):
    inspector = Inspector("firetruck", options=options)
    printed = inspector.decode(frame(0xCA, payload).hex(), NOW)
    [record] = printed["body"]["records"]
    del record["data"]
    [again] = inspector.decode(inspector.encode(printed)[0].hex(), NOW)["body"]["records"]
    assert again["signals"] == record["signals"]


@given(st.sampled_from(list(CAN_MESSAGES.values())), JSON)
def test_any_value_raises_only_encode_errors(layout, value):
    records = [{"name": layout.name, "signals": {layout.signals[-1].name: value}}]
    for body in ({"records": records}, {"records": value}, {"data": value}, value):
        with suppress(EncodeError):
            [data] = PROTOCOL.encode(
                {"device_id": "20010007", "message_id": 0xCA, "body": body}, "tcp", context().options
            )
            assert PROTOCOL.inspect(data, "tcp", context().options).message_type == 0xCA
