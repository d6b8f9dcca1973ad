import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders.jt808 import PROTOCOL
from decoders.jt808.messages import MESSAGES
from decoders.protocol import EncodeError, FrameError
from decoders.schema import decoded_schema
from schemas import catalog
from tests.decoders.jt808.examples import EXAMPLES
from tests.decoders.jt808.support import (
    PHONE,
    basic,
    context,
    decode,
    encode,
    frame,
    json_body,
    parse,
    pruned,
    text,
    through_avro,
)

each_example = pytest.mark.parametrize(
    ("message_id", "name", "edition", "body", "values"), EXAMPLES, ids=[f"{each[1]}-{each[2]}" for each in EXAMPLES]
)


def test_every_message_has_an_example():
    assert {example[0] for example in EXAMPLES} == set(MESSAGES)


def test_the_bundled_schema_is_that_of_the_declarations():
    assert catalog.latest("decoded_jt808") == json.loads(json.dumps(decoded_schema(PROTOCOL)))


@each_example
def test_bytes_give_the_values(message_id, name, edition, body, values):
    decoded = decode(frame(message_id, body, modern=edition.startswith("2019")))
    wanted = values | {"edition": edition, "unread": None}
    assert (decoded.message_id, decoded.message, decoded.serial, decoded.device_id) == (message_id, name, 7, PHONE)
    assert pruned(json_body(decoded), wanted) == wanted
    assert through_avro(decoded)["edition"] == edition


@each_example
def test_values_give_the_bytes(message_id, name, edition, body, values):
    wire = frame(message_id, body, modern=edition.startswith("2019"))
    assert encode(name, values | {"edition": edition}) == [wire]
    assert encode(name, json_body(decode(wire))) == [wire]


@pytest.mark.thorough
@each_example
def test_the_explanation_names_every_byte(message_id, name, edition, body, values):
    wire = frame(message_id, body, modern=edition.startswith("2019"))
    spans = PROTOCOL.explain(wire, context())
    assert b"".join(span.data for span in spans) == wire
    assert all(span.data and span.name != "unread" for span in spans)


@st.composite
def damaged_examples(draw):
    message_id, _, edition, body, _ = draw(st.sampled_from(EXAMPLES))
    data = bytearray.fromhex(body)
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 3))] = draw(st.binary(max_size=3))
    return frame(message_id, bytes(data), modern=edition.startswith("2019"))


any_frames = st.builds(frame, st.sampled_from(sorted(MESSAGES)), st.binary(max_size=90), modern=st.booleans())


@pytest.mark.thorough
@settings(max_examples=600)
@given(damaged_examples() | any_frames)
def test_whatever_decodes_is_valid_avro_and_encodes_to_the_same_values(wire):
    assert b"".join(span.data for span in PROTOCOL.explain(wire, context())) == wire
    try:
        decoded = decode(wire)
    except FrameError:
        return
    through_avro(decoded)
    body = json_body(decoded)
    try:
        [again] = encode(decoded.message, body)
    except EncodeError:  # such as a latitude beyond the pole, or bytes that are no GBK
        return
    if body["unread"] is None and (second := json_body(decode(again)))["edition"] == body["edition"]:
        assert second == body


@given(st.binary(max_size=40) | st.binary(max_size=40).map(lambda data: b"\x7e" + data + b"\x7e"))
def test_arbitrary_bytes_raise_only_the_codecs_error(data):
    assert b"".join(span.data for span in PROTOCOL.explain(data, context())) == data
    with pytest.raises(FrameError):
        decode(data)
        decode(data[:-1])


def test_an_explanation_shows_escapes_units_and_a_wrong_checksum():
    wire = frame(0x0200, basic() + "0202 007e")
    rows = {span.name: (span.data.hex(), span.value) for span in PROTOCOL.explain(wire[:-2] + b"\0\x7e", context())}
    assert rows["fuel_l"] == ("007d02", "12.6 L")
    assert rows["status"] == ("00000003", "acc_on, fix")
    assert rows["checksum"] == ("00", f"wrong: the bytes give 0x{wire[-2]:02x}")


def test_an_explanation_ends_with_what_could_not_be_read():
    unread = PROTOCOL.explain(frame(0x0102, "05 6162", modern=True)[:-4], context())[-1]
    assert (unread.name, unread.value) == ("unread", "the closing 0x7e is missing")
    *_, unread, _, _ = PROTOCOL.explain(frame(0x0200, "0102"), context())
    assert unread == (b"\1\2", "unread", "the bytes end before the end of time")


def test_a_body_that_is_too_short_names_its_message_and_field():
    with pytest.raises(FrameError, match=r"answer \(0x0302\) cannot be read: .* answer_id"):
        decode(frame(0x0302, "0009"))


def test_trailing_bytes_are_kept():
    assert decode(frame(0x0002, "beef")).body["unread"] == b"\xbe\xef"


def test_an_unknown_message_is_kept_raw_and_can_be_written_again():
    wire = frame(0xE001, "beef")
    decoded = decode(wire)
    assert (decoded.message, through_avro(decoded)["data"]) == ("unknown", b"\xbe\xef")
    printed = {"device_id": PHONE, "message_id": 0xE001, "message": "unknown", "serial": 7, "body": json_body(decoded)}
    assert PROTOCOL.encode(printed, "tcp", PROTOCOL.options()) == [wire]


def test_padding_is_dropped_at_both_ends_and_broken_text_is_read():
    body = decode(frame(0x0100, f"00000000 {'20' * 5} {'00' * 18}5431 {text('A', 7)} 01 41ff00")).body
    assert (body["maker"], body["model"], body["plate"]) == ("", "T1", "A\ufffd")


def test_odd_parameters_cost_only_themselves():
    body = decode(frame(0x0104, "0009 09 00000032 02 0102  00000001 04 0000000f  00000001 04 00000010  0000")).body
    assert body["heartbeat_interval_s"] == 15
    assert body["other_parameters"] == [{"id": 0x32, "value": b"\1\2"}, {"id": 1, "value": b"\0\0\0\x10"}]
    assert body["unread"] == b"\0\0"


def test_a_driver_with_a_binary_time_is_kept():
    body = decode(frame(0x0702, "02 18061b0f362e 00 0161")).body
    assert (body["state"], body["time"], body["unread"]) == ("card_out", None, b"\0\1a")


def test_a_long_message_is_encoded_as_sub_packets():
    packets = [parse(wire) for wire in encode("pass_up", {"kind": 1, "data": "ab" * 1023})]
    assert [(each.serial, each.packet, len(each.body) // 2) for each in packets] == [(7, (2, 1), 1023), (8, (2, 2), 1)]


def test_a_long_id_takes_the_header_of_2019():
    message = {"device_id": 490154203237518, "message_id": "0x0002"}
    assert PROTOCOL.encode(message, "tcp", PROTOCOL.options()) == [frame(2, "", 0, True, "490154203237518")]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"device_id": "3.5E+14"}, "not a JT/T 808 id"),
        ({"device_id": None}, "device_id"),
        ({"message": "nothing"}, "no message 'nothing'"),
        ({"message": None}, "message_id is required"),
        ({"message_id": 3}, "has the message_id 769"),
        ({"serial": 65536}, "serial"),
        ({"body": []}, "body"),
        ({"body": {}}, "event_id: Field required"),
        ({"body": {"event_id": 256}}, "less than or equal to 255"),
        ({"body": {"event_id": 1, "colour": 2}}, "colour: Extra inputs"),
        ({"body": {"event_id": 1, "edition": "1999"}}, "'1999' is not one of"),
        ({"message": "server_time", "body": {"time": "2026-03-01T00:00:00"}}, "needs a zone"),
        ({"message": "server_time", "body": {"time": "1999-03-01T00:00:00Z"}}, "from 2000 to 2099"),
        ({"message": "waybill", "body": {"data": "abc"}}, "hex digits"),
        ({"message": "registration", "body": {"maker": "too long"}}, "takes 8 bytes, and the field has 5"),
        ({"message": "media_upload", "body": {"media_id": 1, "size": 5}}, "the file's bytes are required"),
        ({"message": "sub_packet", "message_id": 1, "body": {"total": 1, "index": 2}}, "from 1 to total"),
    ],
)
def test_bad_input_to_encode_names_its_cause(change, cause):
    message = {"device_id": PHONE, "message": "event", "body": {"event_id": 1}} | change
    with pytest.raises(EncodeError, match=cause):
        PROTOCOL.encode(message, "tcp", PROTOCOL.options())


any_json = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.just("9999-12-31T23:59:59-12:00"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "value"]), inner),
    max_leaves=3,
)


@st.composite
def spoiled(draw, value):
    """`value` with one of its parts replaced."""
    if not value or not isinstance(value, dict | list) or draw(st.integers(0, 5)) == 5:
        return draw(any_json)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy = value.copy()
    copy[key] = draw(spoiled(value[key]))
    return copy


@pytest.mark.thorough
@settings(max_examples=400)
@given(st.sampled_from([each for each in EXAMPLES if each[4]]), st.data())
def test_spoiled_values_give_a_sound_frame_or_the_codecs_error(example, data):
    message_id, name, edition, _, values = example
    try:
        frames = encode(name, data.draw(spoiled(values | {"edition": edition})))
    except EncodeError:
        return
    assert {parse(wire).message_id for wire in frames} == {message_id}
