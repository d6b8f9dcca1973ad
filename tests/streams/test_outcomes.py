"""A command fails when its reply shows that it did not take effect."""

import gzip

import pytest

from tests.decoders.jt808.support import basic, frame
from tests.decoders.teltonika.frames import IMEI, payload
from tests.streams.rig import Rig
from tests.streams.terminal import PHONE

LOCKED, UNLOCKED = basic(status=0x1003), basic(status=3)


def outcome(command, args, *replies, traits=None):
    rig = Rig()
    rig.open(traits=traits)
    rig.command("c", command, args)
    for message_id, body in replies:
        rig.message(message_id, bytes.fromhex(body))
    return rig.read("command-results")[-1]


@pytest.mark.parametrize("traits", [None, {"address": "01" + PHONE.zfill(20), "edition": "2019"}])
@pytest.mark.parametrize(
    ("doors", "state", "still"),
    [("lock", LOCKED, None), ("unlock", UNLOCKED, None), ("lock", UNLOCKED, "unlocked"), ("unlock", LOCKED, "locked")],
)
def test_the_doors_must_be_as_asked(doors, state, still, traits):
    replies = (0x0001, "8000 8500 00"), (0x0500, f"8000 {state}")
    result = outcome("vehicle_control", {"doors": doors}, *replies, traits=traits)
    cause = still and f"the terminal reports that the doors are still {still}"
    assert (result["status"], result["cause"]) == ("failed" if still else "acknowledged", cause)
    assert "status_word" in result["response"]


def test_a_compressed_reply_is_judged_too():
    packed = gzip.compress(frame(0x0500, f"8000 {UNLOCKED}", phone=PHONE))
    assert (
        outcome("vehicle_control", {"doors": "lock"}, (0x0901, f"{len(packed):08x}{packed.hex()}"))["status"]
        == "failed"
    )


@pytest.mark.parametrize(
    ("command", "args", "replies", "status"),
    [
        ("take_photo", {}, [(1, "8000 8801 00"), (0x0805, "8000 01")], "failed"),
        ("take_photo", {}, [(1, "8000 8801 00"), (0x0805, "8000 00 0000")], "acknowledged"),
        ("upgrade", {"maker": "A", "firmware": "1", "data": "00"}, [(1, "8000 8108 00"), (0x0108, "00 02")], "failed"),
        ("query_recorder", {"command": 1}, [(0x0700, "8000 01 557afa00d5")], "failed"),
        ("query_recorder", {"command": 1}, [(0x0700, "8000 01 557a010000002e")], "acknowledged"),
    ],
)
def test_other_jt808_results(command, args, replies, status):
    assert outcome(command, args, *replies)["status"] == status


def test_a_terminal_of_2011_has_only_the_general_reply_to_a_photo():
    assert outcome("take_photo", {}, (1, "8000 8801 00"), traits={"edition": "2011"})["status"] == "acknowledged"


@pytest.mark.parametrize(
    ("text", "response", "works"),
    [
        ("setdigout 1", "DOUT1:1 Timeout:INFINITY", True),
        ("setdigout 1", "DOUT1:Already set to 1 DOUT2:IGNORED", True),
        ("setdigout ?0", "DOUT1:IGNORED DOUT2:OFF Timeout:20s", True),
        ("setdigout 0010", "DOUTS are set to:0010 TMOs are: 0 0 5 0. Out2 Scenario: Disabled", True),
        ("setigndigout 1", "DOUT1:ON Timeout:INFINITY IGN ON, QUEUED", True),
        ("getparam 2001", "Param ID:2001 Value:error", True),
        ("getinfo", "RTC:2007/8/24 12:43 RST:2 ERR:11", True),
        ("setdigout 1", "DOUT1:0 Timeout:INFINITY", False),
        ("setdigout 11", "DOUT1:1 Timeout:INFINITY DOUT2:IGNORED", False),
        ("setdigout 10", "DOUTS are set to:00 TMOs are: 0 0", False),
        ("setdigout 1", "DOUT1 Is disabled from CFG", False),
        ("setdigout 1", "DOUT is disabled from CFG", False),
        ("setigndigout 1 999", "DOUT1 params are invalid", False),
        ("setigndigout", "Arguments required", False),
        ("getinfoo", "unknown command or invalid format", False),
    ],
)
def test_teltonika_responses(text, response, works):
    rig, key = Rig(), f"teltonika:{IMEI}"
    rig.open(key=key)
    rig.command("c", "text", {"text": text}, key)
    rig.wait(20)
    rig.frame(payload(12, 6, response.encode()), key=key)
    result = rig.read("command-results")[-1]
    assert (result["status"], result["response"]) == ("acknowledged" if works else "failed", response)
