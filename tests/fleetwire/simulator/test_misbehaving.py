"""What misbehaving devices put on the wire, read here by byte offsets."""

import asyncio
import struct
import time
from contextlib import suppress

import pytest
from click.testing import CliRunner
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import generate_private_key

from fleetwire.cli import main
from fleetwire.simulator.devices import KINDS
from fleetwire.simulator.devices.ways import WAYS, kind_of, ways_of
from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.plan import Plan
from tests.fleetwire.simulator.test_devices import drive, teltonika_frame

RECORD_BYTES = 46
PHONE = "13900000000"


def records(way, count):
    """The Codec 8 records of a tracker, as they are sent."""
    heard = []

    async def serve(reader, writer):
        await reader.readexactly(17)
        writer.write(b"\x01")
        while frame := await teltonika_frame(reader):
            heard.extend(frame[10 + n * RECORD_BYTES :][:RECORD_BYTES] for n in range(frame[9]))
            writer.write(frame[9].to_bytes(4))

    assert drive("teltonika", serve, reports=count, alarm_every=0, misbehave=(way,)).delivered == count
    return heard


def times(way, count):
    return [int.from_bytes(record[:8]) for record in records(way, count)]


def messages(way, count, command=None):
    """What a terminal sends after logging in. `command` follows the first acknowledgement of a report."""
    heard = []

    async def serve(reader, writer):
        while message := jt808.parse(await reader.readexactly(1) + await reader.readuntil(jt808.FLAG)):
            if message.message_id == jt808.REGISTER:
                writer.write(jt808.frame(PHONE, jt808.REGISTER_REPLY, 0, message.serial.to_bytes(2) + b"\0code"))
                continue
            if message.message_id not in (jt808.AUTHENTICATE, jt808.HEARTBEAT):
                heard.append(message)
                if command and len(heard) == 1:
                    writer.write(jt808.frame(PHONE, command[0], 7, command[1]))
            writer.write(jt808.frame(PHONE, jt808.PLATFORM_REPLY, 0, jt808.reply(message.serial, message.message_id)))

    assert drive("jt808", serve, reports=count, alarm_every=0, misbehave=(way,)).wrong_replies == 0
    return heard


def locations(way, count):
    found = []
    for message in messages(way, count):
        rest = message.body[3:] if message.message_id == jt808.BATCH else len(message.body).to_bytes(2) + message.body
        while rest:
            end = 2 + int.from_bytes(rest[:2])
            found, rest = [*found, rest[2:end]], rest[end:]
    return found


@pytest.mark.parametrize("protocol", KINDS)
def test_ways_are_dealt_by_number_and_seed(protocol):
    ways = ways_of(protocol, WAYS)
    assert [kind_of(protocol, n, Plan(misbehave=tuple(WAYS))).way for n in range(len(ways))] == ways
    assert kind_of(protocol, 0, Plan(misbehave=tuple(WAYS), seed=1)).way == ways[1]
    assert kind_of(protocol, 0, Plan()) is KINDS[protocol]


@pytest.mark.parametrize(
    ("way", "is_right"),
    [
        ("newest-first", lambda order: order == list(range(59, -1, -1))),
        ("shuffled", lambda order: len(order) == 60 and sum(abs(n - at) > 3 for n, at in enumerate(order)) > 30),
        ("sent-twice", lambda order: order == list(range(60)) * 2),
        ("mixed-with-live", lambda order: order[:2] == [57, 0] and [n for n in order if n < 57] == list(range(57))),
    ],
)
def test_a_backlog_comes_whole_and_in_its_order(way, is_right):
    sent = times(way, 60)
    assert len(set(sent)) == 60
    assert is_right([sorted(set(sent)).index(each) for each in sent])


def test_a_truck_sends_its_present_before_what_it_stored():
    heard = bytearray()

    async def serve(reader, _):
        while data := await reader.read(65_536):
            heard.extend(data)

    drive("firetruck", serve, reports=70, misbehave=("stored-can",))
    sent = [sentence[:10] for sentence in heard.split(b"$GNRMC,")[1:]]
    assert sent[0] > sent[20] > sent[40]


def test_wrong_clocks():
    now = time.time() * 1000
    assert [round((each - now) / 300_000) for each in times("future-reading", 4)] == [0, 0, 1, 0]
    assert [round((now - each) / 604_800_000) for each in times("week-rollover", 2)] == [1024, 1024]
    assert [time.gmtime(each / 1000).tm_year == 2000 for each in times("unset-clock", 9)] == [True] * 8 + [False]


def test_a_frozen_clock_gives_two_presses_the_same_bytes():
    sent = locations("frozen-clock", 9)
    assert [each[3] for each in sent] == [0, 0, 0, 1, 0, 0, 1, 0, 0]
    assert sent[3] == sent[6] and sent[3][22:28] == sent[1][22:28]


def test_a_parked_vehicle_repeats_its_place_and_speed_without_a_fix():
    _, moving, parked = locations("parked-without-fix", 3)
    assert (moving[7], parked[7]) == (0b11, 0)
    assert parked[8:20] == moving[8:20]
    assert [record[21] > 0 for record in records("parked-without-fix", 3)] == [True, True, False]


def test_a_crash_and_its_trace_have_panic_priority():
    seen = [(record[8], record[24], *record[33:35]) for record in records("crash", 9)]
    assert seen[1:] == [(0, 0, 236, 0), (2, 247, 247, 1), *[(2, 247, 247, 3)] * 5, (0, 0, 236, 0)]


def test_an_area_is_entered_and_left():
    assert [(record[24], record[34]) for record in records("area-crossings", 5)[2:]] == [(155, 1), (0, 0), (155, 0)]
    entry, _, leaving = locations("area-crossings", 5)[2:]
    assert (entry[:4] + entry[-8:]).hex() == "001000001206010000000100"
    assert leaving[-8:].hex() == "1206010000000101"


def test_a_stuck_door_stays_unlocked():
    (reply,) = (each for each in messages("stuck-door", 20, (0x8500, b"\x01")) if each.message_id == 0x0500)
    serial, _, status = struct.unpack_from(">HII", reply.body)
    assert (serial, status) == (7, 0b11)


def test_a_stale_key_is_replaced_by_the_one_offered():
    key = generate_private_key(65_537, 1024)
    offer = 0x8A00, (65_537).to_bytes(4) + key.public_key().public_numbers().n.to_bytes(128)
    stale, fresh = (each.body for each in messages("stale-key", 1, offer) if each.message_id == jt808.LOCATION)
    plain = key.decrypt(fresh, PKCS1v15())
    assert plain[:8].hex() == "0000000000000003"
    assert len(stale) == 128
    with suppress(ValueError):
        assert key.decrypt(stale, PKCS1v15()) != plain


def test_a_tracker_drops_a_command_that_comes_before_its_acknowledgement():
    answers = []

    async def serve(reader, writer):
        await reader.readexactly(17)
        writer.write(b"\x01")
        await teltonika_frame(reader)
        early, timely = (teltonika.text_frame(text, teltonika.COMMAND) for text in (b"early", b"timely"))
        writer.write(early + b"\0\0\0\x01" + timely)
        answers.append(await asyncio.wait_for(teltonika_frame(reader), 30))

    assert drive("teltonika", serve, reports=1, misbehave=("deaf-while-sending",)).commands == 1
    assert answers == [teltonika.text_frame(b"Simulated: timely")]


def test_an_unknown_way_is_refused_with_the_known_ones():
    result = CliRunner().invoke(main, "simulate --misbehave shuffled,backwards")
    assert result.exit_code == 2
    assert "'backwards' is none of: all, newest-first" in result.stderr
