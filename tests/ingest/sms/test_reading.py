from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.directory import Directory
from decoders.teltonika.options import TeltonikaOptions
from ingest.sms.deliveries import flatten, read_delivery
from ingest.sms.pdu import Place, SmsError, read_pdu, split_binary
from ingest.sms.phones import device_with_phone, same_phone
from tests.ingest.sms.pdus import concatenation, deliver

HELLO = bytes.fromhex("e8329bfd4697d9ec37")
"""hellohello in septets."""


@pytest.mark.parametrize(
    ("pdu", "content", "place"),
    [
        (deliver("37061234567", HELLO, 0, length=10), b"hellohello", None),
        (deliver("37061234567", HELLO, 0, length=10)[1:], b"hellohello", None),
        (bytes.fromhex("07917283010010f5") + deliver("37061234567", HELLO, 0xF0, length=10)[1:], b"hellohello", None),
        (deliver("37061234567", b"\x80\x4d\x19", 0), "@€".encode(), None),
        (deliver("37061234567", b"\xd0\x69", 0, concatenation(9, 2, 1), length=9), b"hi", Place(9, 2, 1)),
        (deliver("37061234567", b"\0\xff", 0xF5), b"\0\xff", None),
        (deliver("37061234567", b"\1", 4, bytes.fromhex("0c 05040b840b84 080412340302")), b"\1", Place(0x1234, 3, 2)),
        (deliver("37061234567", b"\1", 4, concatenation(9, 2, 3)), b"\1", None),
        (deliver("37061234567", "报警".encode("utf-16-be"), 8), "报警".encode(), None),
    ],
)
def test_pdus(pdu, content, place):
    sms = read_pdu(pdu)
    assert (sms.sender, sms.content, sms.place) == ("+37061234567", content, place)


def test_a_sender_with_a_name():
    assert read_pdu(bytes.fromhex("00 04 09d0 e8329bfd06 0004 42101121000000 01 ff")).sender == "hello"


@given(st.binary(max_size=30), st.integers(0, 30))
def test_arbitrary_pdus_raise_only_sms_errors(patch, at):
    pdu = deliver("37061234567", b"\xd0\x69", 0, concatenation(9, 2, 1), length=9)
    with suppress(SmsError):
        assert isinstance(read_pdu(pdu[:at] + patch + pdu[at + len(patch) :]).content, bytes)


@pytest.mark.parametrize(
    ("fields", "content", "place"),
    [
        ({"From": "+491", "Body": "Grüße", "MessageSid": "x"}, "Grüße".encode(), None),
        ({"from": " 491", "hex": "0x01 FF", "udh": "050003070201"}, b"\1\xff", Place(7, 2, 1)),
        ({"msisdn": "+491", "data": "01", "udh": "0003070202"}, b"\1", Place(7, 2, 2)),
        ({"sender": "+491", "user_data": "05000307020101", "udhi": True}, b"\1", Place(7, 2, 1)),
        ({"sender": "+491", "hex": "00e9", "dcs": 8}, "é".encode(), None),
        ({"sender": "+491", "base64": "Af8="}, b"\1\xff", None),
        (
            {"msisdn": "+491", "text": "a", "concat-ref": 300, "concat-total": 2, "concat-part": 1},
            b"a",
            Place(300, 2, 1),
        ),
        ({"event": "sms:received", "payload": {"phoneNumber": "+491", "message": "hi"}}, b"hi", None),
    ],
)
def test_the_fields_of_common_gateways(fields, content, place):
    sms = read_delivery(flatten(fields.items()))
    assert (sms.sender, sms.content, sms.place) == ("+491", content, place)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"text": "hi"}, "sender"),
        ({"from": "1\n2", "text": "hi"}, "not a sender"),
        ({"from": "1"}, "user data"),
        ({"from": "1", "hex": "abc"}, "not hex"),
        ({"from": "1", "hex": "ab", "udh": "0009"}, "runs past"),
        ({"from": "1", "hex": "09ab", "udhi": "1"}, "longer than"),
        ({"from": "1", "hex": "ab", "dcs": "x"}, "not a number"),
        ({"pdu": deliver("123", b"abc")[:-1].hex()}, "announces 3 bytes"),
        ({"pdu": deliver("123", b"abc", 0x24).hex()}, "compressed"),
        ({"pdu": "0006d60b911326880736f4"}, "no SMS-DELIVER"),
    ],
)
def test_unreadable_deliveries(fields, cause):
    with pytest.raises(SmsError, match=cause):
        read_delivery(flatten(fields.items()))


def test_long_binary_data_is_split_into_parts_of_140_bytes():
    assert split_binary(bytes(140), 1) == [(b"", bytes(140))]
    assert split_binary(bytes(141), 257) == [(concatenation(1, 2, 1), bytes(134)), (concatenation(1, 2, 2), bytes(7))]


@pytest.mark.parametrize(
    ("registered", "sender", "matches"),
    [
        ("+370 612-34567", "0037061234567", True),
        ("13800138000", "+8613800138000", True),
        ("0171 2345678", "+491712345678", True),
        ("+8613800138000", "13800138000", True),
        ("+49 171 2345678", "01712345678", True),
        ("+37061234567", "+7061234567", False),
        ("+37034567", "34567", False),
        ("+7061234567", "+37061234567", False),
        ("34567", "+37034567", False),
        ("13800138000", "+8613800138001", False),
    ],
)
def test_a_national_number_matches_its_international_form(registered, sender, matches):
    directory = Directory({"teltonika": TeltonikaOptions()})
    directory.set_device("teltonika:1", {"phone": registered})
    assert same_phone(registered, sender) is matches
    assert device_with_phone(directory, sender) == ("teltonika:1" if matches else None)


def test_a_national_number_that_two_countries_have_is_nobodys():
    directory = Directory({"teltonika": TeltonikaOptions()})
    directory.set_device("teltonika:1", {"phone": "+491712345678"})
    directory.set_device("teltonika:2", {"phone": "+431712345678"})
    assert device_with_phone(directory, "01712345678") is None
