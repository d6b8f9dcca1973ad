"""Devices against small servers that misbehave."""

import asyncio
import json

import pytest
from click.testing import CliRunner

from fleetwire.cli import main
from fleetwire.simulator.devices import TeltonikaTracker
from fleetwire.simulator.fleet import Fleet
from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.plan import Plan, Tally
from tests.support import free_offset


def drive(protocol, serve, **plan):
    async def connection(reader, writer):
        try:
            await serve(reader, writer)
        except (EOFError, ConnectionError):
            return
        finally:
            writer.close()

    async def run():
        async with await asyncio.start_server(connection, "127.0.0.1", 0) as server:
            fleet = Fleet(Plan(interval=0.01, **plan))
            fleet.add(protocol, server.sockets[0].getsockname(), range(1), "tcp")
            assert await fleet.run(60)
            return fleet.tallies[protocol]

    return asyncio.run(run())


async def teltonika_frame(reader):
    start = await reader.readexactly(8)
    return start + await reader.readexactly(int.from_bytes(start[4:]) + 4)


@pytest.mark.parametrize(("first_reply", "wrong"), [(b"\0\0\0\x02", 1), (b"", 0)], ids=["wrong count", "silence"])
def test_a_tracker_sends_again_what_was_not_acknowledged(first_reply, wrong):
    frames = []

    async def serve(reader, writer):
        await reader.readexactly(17)
        writer.write(b"\x01")
        frames.append(await teltonika_frame(reader))
        writer.write(first_reply if len(frames) == 1 else b"\0\0\0\x03")
        await reader.read()

    tally = drive("teltonika", serve, reports=3, backlog=3, reply_timeout=60 if wrong else 1)
    assert frames[0] == frames[1]
    assert (tally.delivered, tally.wrong_replies) == (3, wrong)
    assert tally.resent >= 3


def test_a_tracker_answers_codec_12():
    answers = []

    async def serve(reader, writer):
        await reader.readexactly(17)
        writer.write(b"\x01")
        await teltonika_frame(reader)
        writer.write(teltonika.text_frame(b"getinfo", teltonika.COMMAND))
        answers.append(await teltonika_frame(reader))
        writer.write(b"\0\0\0\x01")
        await reader.read()

    assert drive("teltonika", serve, reports=1).commands == 1
    assert answers == [teltonika.text_frame(b"Simulated: getinfo")]


def test_a_terminal_logs_in_and_takes_no_reply_meant_for_another():
    heard = []

    async def serve(reader, writer):
        while True:
            message = jt808.parse(await reader.readexactly(1) + await reader.readuntil(jt808.FLAG))
            heard.append(message)
            phone = "13900000009" if len(heard) == 4 else "13900000000"
            if message.message_id == jt808.REGISTER:
                writer.write(jt808.frame(phone, jt808.REGISTER_REPLY, 0, message.serial.to_bytes(2) + b"\0code"))
            else:
                writer.write(jt808.frame(phone, 0x8001, 0, jt808.reply(message.serial, message.message_id)))

    tally = drive("jt808", serve, reports=5, backlog=5)
    assert [message.message_id for message in heard] == [0x0100, 0x0102, 0x0002, 0x0704, 0x0102, 0x0002, 0x0704]
    assert heard[1].body == heard[4].body == b"code"
    assert heard[3].body == heard[6].body
    assert (tally.delivered, tally.resent, tally.wrong_replies) == (5, 5, 1)


def test_simulate_fails_when_nothing_listens():
    arguments = f"simulate --port-offset {free_offset()} -p jt808 -n 2 --interval 0.01 --reports 2 --patience 0 --json"
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 1
    assert json.loads(result.stdout)["jt808"]["delivered"] == 0
    assert "4 fixes were not acknowledged" in result.stderr


def test_a_device_is_cut_off_even_if_its_link_fails_at_that_moment():
    async def run():
        connected = asyncio.Event()

        class Unlucky(TeltonikaTracker):
            async def listen(self):
                if connected.is_set():
                    raise AssertionError("it has connected again")
                connected.set()
                try:
                    await asyncio.Event().wait()
                except asyncio.CancelledError:
                    raise EOFError from None

        writers = []
        async with await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1", 0) as server:
            fleet = Fleet(Plan(interval=0.01))
            fleet.devices.append(Unlucky(0, server.sockets[0].getsockname(), False, fleet.plan, tally))
            async with fleet.driving():
                await connected.wait()
            for writer in writers:
                writer.close()

    tally = Tally()
    asyncio.run(run())
    assert tally.reconnects == 0
