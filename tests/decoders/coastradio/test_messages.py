import json
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.coastradio import PROTOCOL, messages
from decoders.coastradio.devices import DeviceCode, Kind
from decoders.coastradio.options import RadioOptions
from decoders.protocol import EncodeError, FrameError, Target
from decoders.schema import decoded_schema
from fleetwire.files.inspection import Inspector
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import catalog
from tests.decoders.coastradio.frames import RECEIVED_AT, context, decode, frame, heard, with_ecc

TYPES = {"dsc_transmitter": 41, "dsc_receiver": 41, "navtex": 40, "fax": 42, "ssb_transmitter": 0, "ssb_receiver": 2}
TYPES["vhf"] = 50
ALERT = with_ecc(112, 41, 23, 45, 67, 80, 105, 3, 11, 51, 22, 30, 8, 5, 109, 127)

SETTINGS = [
    ("dsc_transmitter", 0x0103, "set_frequency", "0040338c", {"frequency_hz": 4207500}),
    ("dsc_receiver", 0x0203, "set_frequency", "0040338c", {"frequency_hz": 4207500}),
    ("dsc_receiver", 0x0204, "set_mmsi", "003ee292", {"mmsi": "004121234"}),
    ("navtex", 0x0303, "abort", "", {}),
    ("navtex", 0x0304, "set_frequency", "0007e770", {"frequency_hz": 518000}),
    ("fax", 0x0402, "set_frequency", "0020303c", {"frequency_hz": 2109500}),
    ("fax", 0x0403, "set_ioc", "0240", {"ioc": 576}),
    ("fax", 0x0404, "set_rpm", "0078", {"rpm": 120}),
    ("fax", 0x0406, "abort", "", {}),
    ("ssb_transmitter", 0x0502, "set_frequency", "0020303c", {"frequency_hz": 2109500}),
    ("ssb_transmitter", 0x0503, "set_power", "c8", {"power_level": 200}),
    ("ssb_transmitter", 0x0504, "set_mode", "05", {"mode": "isb"}),
    ("ssb_transmitter", 0x0505, "set_audio_port", "4269", {"audio_port": 17001}),
    ("ssb_transmitter", 0x0506, "set_bandwidth", "03e8", {"bandwidth_hz": 1000}),
    ("ssb_transmitter", 0x0507, "set_report_interval", "000a", {"interval_s": 10}),
    ("ssb_transmitter", 0x0508, "set_antenna", "01", {"antenna_port": 1}),
    ("ssb_transmitter", 0x0509, "set_ptt", "01", {"on": True}),
    ("ssb_receiver", 0x0602, "set_frequency", "0020303c", {"frequency_hz": 2109500}),
    ("ssb_receiver", 0x0603, "set_squelch", "0b", {"squelch": 11}),
    ("ssb_receiver", 0x0604, "set_mode", "02", {"mode": "usb"}),
    ("ssb_receiver", 0x0605, "set_push_target", "c0a8017b4269", {"push_address": "192.168.1.123", "push_port": 17001}),
    ("ssb_receiver", 0x0606, "set_bandwidth", "03e8", {"bandwidth_hz": 1000}),
    ("ssb_receiver", 0x0607, "set_report_interval", "0000", {"interval_s": 0}),
    ("ssb_receiver", 0x0608, "set_antenna", "03", {"antenna_port": 3}),
    ("vhf", 0x0502, "set_frequency", "09589400", {"frequency_hz": 156800000}),
    ("vhf", 0x0503, "set_power", "01", {"power_level": 1}),
    ("vhf", 0x0504, "set_squelch", "ff", {"squelch": 255}),
    ("vhf", 0x0505, "set_audio_port", "4269", {"audio_port": 17001}),
    ("vhf", 0x0506, "set_push_target", "c0a8017b4269", {"push_address": "192.168.1.123", "push_port": 17001}),
    ("vhf", 0x0507, "set_report_interval", "0005", {"interval_s": 5}),
    ("vhf", 0x0508, "set_ptt", "01", {"on": True}),
]
STATUSES = [
    (
        "dsc_transmitter",
        0x0101,
        "01 7070" + "00" * 254 + "01 0040338c 01",
        [True, b"pp", True, 4207500, "amplifier_fault"],
    ),
    ("dsc_receiver", 0x0201, "0040338c 003ee292 02", [4207500, "004121234", "receiver_fault"]),
    ("navtex", 0x0301, "01 4e4e 00 0007e770 03", [True, b"NN", False, 518000, "antenna_fault"]),
    ("fax", 0x0401, "0020303c 0120 005a 01 02", [2109500, 288, 90, True, "modulator_fault"]),
    (
        "ssb_transmitter",
        0x0501,
        "0020303c 64 01 04d2 000f 02 03 4269 0a8c",
        [2109500, 100, True, 123.4, 1.5, "vswr_fault", "lsb", 17001, 2700],
    ),
    (
        "ssb_receiver",
        0x0601,
        "0020303c 0b 80 02 04 c0a8017b 4269 0a8c 01",
        [2109500, 11, 128, "voltage_fault", "cw", "192.168.1.123", 17001, 2700, True],
    ),
    ("vhf", 0x0501, "09589400 01 01 14 0019 0002 03", [156800000, 1, True, 20, 25, 2, "temperature_fault"]),
]


@cache
def wire():
    registry = SchemaRegistry(Settings())
    return registry.writer("decoded.coastradio"), registry.reader("decoded.coastradio")


def fields(data, **options):
    """The message's name and fields, once it has been through Avro, `explain` and `encode`."""
    decoded, (write, read) = decode(data, **options), wire()
    record = {"event_id": "", "protocol": "", "device_id": "", "received_at": 0, "transport": "", "message": ""}
    _, stored = read(write(record | {"message_id": 0, "body": (decoded.body_type, decoded.body)}))["body"]
    assert b"".join(span.data for span in PROTOCOL.explain(data, context(**options))) == data
    inspector = Inspector("coastradio", options=options)
    assert inspector.encode(json.loads(json.dumps(inspector.decode(data.hex(), RECEIVED_AT)))) == [data]
    return decoded.message, {name: value for name, value in stored.items() if name not in ("kind", "device_type")}


def command(kind, name, args, **options):
    target = Target("1001", "tcp", RadioOptions(kind=kind, **options), command_id="c1")
    return PROTOCOL.encode_command(name, PROTOCOL.parse_command(name, args), target)


def test_the_bundled_schema_is_current():
    assert decoded_schema(PROTOCOL) == catalog.latest("decoded_coastradio")


def test_a_frame_byte_by_byte():
    [data] = command("dsc_transmitter", "set_frequency", {"frequency_hz": 4207500}).frames
    assert data == bytes.fromhex("adb3e6 29 00000003e9 0103 0040338c 3e a612bb")
    assert [(span.name, span.value) for span in PROTOCOL.explain(data, context())][1:6] == [
        ("device_type", "dsc_modem"),
        ("device_id", "1001"),
        ("command", "0x0103 set_frequency"),
        ("frequency_hz", "4207500 Hz"),
        ("parity", "right"),
    ]


@pytest.mark.parametrize(("kind", "number", "name", "parameters", "args"), SETTINGS)
def test_a_command_and_its_replies(kind, number, name, parameters, args):
    request, outbound = frame(number, parameters, TYPES[kind]), command(kind, name, args)
    assert outbound.frames == [request]
    assert (outbound.answers, outbound.retries, outbound.repeatable, outbound.queue_offline) == (
        ["c1"],
        0,
        False,
        False,
    )
    assert fields(request, sent_by="server") == (name, args)
    for result in (0, 1):
        assert fields(frame(number, bytes([result]), TYPES[kind])) == (f"{name}_reply", {"ok": bool(result)})


@pytest.mark.parametrize(("kind", "number", "parameters", "values"), STATUSES)
def test_status_and_keep_alive(kind, number, parameters, values):
    status = frame(number, parameters, TYPES[kind])
    name, body = fields(status)
    assert (name, list(body.values())) == ("status", values)
    decoded = decode(status)
    [(_, active, inactive, _)] = decoded.reports
    assert (active, len(inactive), decoded.answer) == ((body["fault"],), len(messages.FAULTS[kind]), None)
    assert (decoded.signals["kind"], decoded.signals["frequency_hz"]) == (kind, body["frequency_hz"])
    assert command(kind, "query_status", {}).frames == [frame(number, b"", TYPES[kind])]
    assert fields(frame(number - 1, b"", TYPES[kind])) == ("keep_alive_reply", {})


def test_messages_that_go_on_air():
    assert fields(frame(0x0102, "0002")) == ("send_dsc_reply", {"ok": False, "error": "amplifier_fault"})
    assert fields(frame(0x0302, "0100", 40)) == ("send_navtex_reply", {"ok": True, "error": "none"})
    assert fields(frame(0x0302, b"QA01\xba\xa3", 40))[1]["text"] == "QA01海"
    assert fields(frame(0x0405, "", 42))[0] == "start_modulator"
    assert fields(frame(0x0405, "01", 42)) == ("start_modulator_reply", {"ok": True})
    assert fields(frame(0x0407, "", 42))[0] == "line_wanted"
    assert fields(frame(0x0408, bytes(1818), 42)) == ("fax_line", {"pixels": bytes(1818)})
    assert fields(heard(ALERT))[1]["call"]["nature"] == "sinking"
    assert fields(frame(0x0102, b"\xc8\x12" + ALERT.ljust(256, b"\0") + b"\x05"))[1]["emissions"] == 5
    assert fields(frame(0x0777, "0102")) == ("unknown", {"data": b"\x01\x02"})


def test_padding_is_optional_and_the_count_is_trusted():
    [short] = command("dsc_transmitter", "send_dsc", {"symbols": ALERT.hex()}, pad_dsc=False).frames
    assert short == frame(0x0102, b"\xc8\x12" + ALERT + b"\x01")
    assert decode(heard(b"\x78\x00\x00")).body["symbols"] == b"\x78\x00\x00"
    [padded] = command("navtex", "send_navtex", {"text": "QA01\nA\nNNNN"}, pad_navtex=True).frames
    assert padded == frame(0x0302, b"ZCZC QA01\r\nA\r\nNNNN".ljust(8192, b"\0"), 40)
    assert decode(padded).body["text"] == "ZCZC QA01\r\nA\r\nNNNN"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"type_coding": "bcd"}, "41 00000003e9 0101 ab"),
        ({"type_coding": "ascii"}, "3431 00000003e9 0101 ef"),
        ({"id_coding": "ascii"}, "29 3031303031 0101 19"),
        ({"id_coding": "digits"}, "29 0001000001 0101 29"),
        ({"parity": "odd"}, "29 00000003e9 0101 3c"),
        ({"device_code": "310115020120101001"}, "14 00000003e9 0101 fe"),
    ],
)
def test_dialects(options, expected):
    [data] = command("dsc_transmitter", "query_status", {}, **options).frames
    assert data == bytes.fromhex(f"adb3e6 {expected} a612bb")
    assert Inspector("coastradio", options=options).decode(data.hex(), 0)["device_id"] == "1001"


def test_the_configured_kind_outranks_the_type_in_a_frame():
    assert decode(frame(0x0508, "01", 0), kind="vhf").message == "set_ptt_reply"
    with pytest.raises(EncodeError, match=r"give body\.kind"):
        PROTOCOL.encode({"device_id": "1", "message_id": 0x0508, "body": {"ok": True}}, "tcp", RadioOptions())


@pytest.mark.parametrize(
    ("kind", "name", "args", "reason"),
    [
        (None, "set_antenna", {"antenna_port": 1}, "option `kind`"),
        ("vhf", "set_antenna", {"antenna_port": 1}, "unsupported on a radio of kind vhf"),
        ("vhf", "set_power", {"power_level": 2}, "one of 0, 1"),
        ("vhf", "set_audio_port", {"audio_port": 70001}, "65535"),
        ("vhf", "set_frequency", {"frequency_hz": 2109.5}, "integer"),
        ("vhf", "set_frequency", {"frequency_hz": 0}, "from 1 to"),
        ("vhf", "send_fax", {"file": "a.png"}, "unsupported"),
        ("fax", "set_ioc", {"ioc": 500}, "288, 576"),
        ("fax", "set_ftp_address", {"address": "ftp://a:b@host/"}, "radio_ftp_logins"),
        ("ssb_receiver", "set_mode", {"mode": 6}, "am, usb"),
        ("ssb_receiver", "set_agc", {"agc": 6}, "agc_command"),
        ("dsc_receiver", "send_dsc", {"symbols": ALERT.hex()}, "unsupported"),
        ("dsc_transmitter", "send_dsc", {}, "either symbols or call"),
        ("dsc_transmitter", "send_dsc", {"symbols": ALERT.hex(), "dot_pattern": 21}, "20 or 200"),
        ("dsc_transmitter", "send_dsc", {"symbols": ALERT.hex() + "01" * 240}, "too many"),
    ],
)
def test_a_bad_command_is_refused(kind, name, args, reason):
    with pytest.raises(EncodeError, match=reason):
        command(kind, name, args)


@pytest.mark.parametrize(
    "options", [{"host": "radio"}, {"tune_command": "0x0509"}, {"device_code": "1001"}, {"rpm": 1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ValueError, match="validation error"):
        RadioOptions(**options)


def test_the_device_code():
    code = DeviceCode.parse("310115020141100007")
    assert code == (310115, 2, 1, 41, 1, 7)
    assert list(code.describe().values()) == [
        *("310115020141100007", "310115", "Eastern Navigation Service Center", "01", "dsc_modem", "private")
    ]


@given(st.sampled_from(list(Kind)), st.integers(0, 10), st.binary(max_size=24), st.integers(0, 40))
def test_any_parameters_decode_or_raise_a_frame_error(kind, index, parameters, cut):
    data = frame(messages.TABLES[kind][0].number + index, parameters, TYPES[kind])
    for each in (data, data[:cut]):
        assert b"".join(span.data for span in PROTOCOL.explain(each, context())) == each
        try:
            assert decode(each).device_id == "1001"
        except FrameError as error:
            assert str(error)
