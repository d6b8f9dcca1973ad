"""Makers' terminals on real sockets, and the manual's own dialect, under the policy `registered`."""

import json
import os
import re
import subprocess
import time
import tomllib

import pytest

from tests.decoders.jt808.dialect_examples import LOCK_REPORT
from tests.decoders.jt808.support import basic, frame, text, wrap
from tests.decoders.jt808.test_dialect_dialogue import lock_frame
from tests.docs.pages import DOCS, code_blocks
from tests.pipeline.wire import Wire
from tests.support import FLEETWIRE, wait_until
from tests.support.waiting import PATIENCE

PAGE = DOCS / "protocols" / "jt808-dialects.md"
[ACME] = code_blocks(PAGE, "python")
DIALECTS = {"1001": "acme", "1002": "jointech", "1003": "xinchun", "1004": "none"}


@pytest.fixture(scope="module")
def stack(make_stack, tmp_path_factory):
    (file := tmp_path_factory.mktemp("dialects") / "acme.py").write_text(ACME)
    settings = tomllib.loads(code_blocks(PAGE, "toml")[0].replace("/etc/fleetwire/acme.py", str(file)))
    stack = make_stack(policy="registered", **settings)
    assert stack.partitions
    for phone, dialect in DIALECTS.items():
        options = {"dialect": dialect, "time_zone": "UTC"}
        code = None if dialect == "jointech" else "code"
        device = {"protocol": "jt808", "device_id": phone, "options": options, "auth_code": code}
        stack.produce("devices", f"jt808:{phone}", device)
    return stack.start()


def connected(stack, phone):
    return Wire(stack.ports["jt808"]).send(frame(0x0102, text("code"), phone=phone)).expect_ack(7, 0x0102)


def report(phone, extras):
    return frame(0x0200, basic(time=time.strftime("%y%m%d%H%M%S", time.gmtime())) + extras, phone=phone)


def test_the_manuals_dialect_reaches_signals_state_and_alarms(stack):
    with connected(stack, "1001") as wire:
        wire.send(report("1001", "e10304e201")).expect_ack(7)
        reply = wire.send(frame(0x0F01, "ff9c", phone="1001")).jt808_message()
        assert (reply.message_id, reply.body) == (0x8F01, b"\0\7")
        wanted = {"external_voltage_v": 12.5, "probe_temperature_c": -10.0}
        stack.read("device-state", 1, key="jt808:1001", where=lambda it: wanted.items() <= it["signals"].items())
    assert stack.read("signals", 2, key="jt808:1001")[0]["numbers"]["external_voltage_v"] == 12.5
    assert stack.read("alarms", 1, key="jt808:1001")[0]["alarm"] == "sos"
    assert stack.read("decoded.jt808", 1, key="jt808:1001", where=lambda it: it["message"] == "temperature")


def test_a_lock_is_told_the_time_and_acknowledged_in_its_own_framing(stack):
    address = "000000001002"
    body = time.strftime("%d%m%y%H%M%S", time.gmtime()) + LOCK_REPORT[12:]
    with Wire(stack.ports["jt808"]) as wire:
        wire.send(f"({address},1,001,BASE,2,TIME)".encode() + lock_frame(body=body, address=address))
        assert re.fullmatch(rb"\(000000001002,1,001,BASE,2,20\d{12}\)", wire.take(42))
        acknowledgement = wrap(bytes.fromhex(f"4401 0003 {address} 2a 5501 00"))
        assert wire.take(len(acknowledgement)) == acknowledgement
        assert stack.read("positions", 1, key="jt808:1002")[0]["latitude"] == 31.225
        assert stack.read("alarms", 1, key="jt808:1002")[0]["alarm"] == "vibration"


def test_a_vendors_answer_becomes_the_commands_response(stack):
    with connected(stack, "1003") as wire:
        assert wire.send(frame(0x0109, phone="1003")).jt808_message().message_id == 0x8109
        command = {"type": "text_command", "args": {"text": "VER#"}}
        stack.api.post("/api/devices/jt808/1003/commands", json=command).raise_for_status()
        sent = wire.jt808_message()
        assert (sent.message_id, sent.body) == (0x8300, b"\1VER#")
        wire.send(frame(0x0001, f"{sent.serial:04x} 8300 00", phone="1003"))
        wire.send(frame(0x1300, f"{sent.serial:04x} 0056 0032", phone="1003"))
        done = stack.read("command-results", 1, key="jt808:1003", where=lambda it: it["status"] == "acknowledged")
        assert done[0]["response"] == "V2"


def test_the_api_suggests_a_dialect_for_a_device_without_one(stack):
    wire_frame = report("1004", "eb05000300a850")
    with connected(stack, "1004") as wire:
        wire.send(wire_frame).expect_ack(7)

    def suggested():
        return [
            it["suggested_dialects"]
            for it in stack.api.get("/api/devices/jt808/1004/frames").json()
            if it.get("suggested_dialects")
        ]

    assert wait_until(suggested) == [["bsj", "gosafe", "seeworld"]]
    explained = stack.api.post("/api/explain", json={"protocol": "jt808", "hex": wire_frame.hex()}).json()
    assert (explained["suggested_dialects"], explained["rows"][-1]["name"]) == (
        ["bsj", "gosafe", "seeworld"],
        "dialect",
    )


def test_an_installed_package_adds_its_dialect(tmp_path):
    [(group, points)] = tomllib.loads(code_blocks(PAGE, "toml")[1])["project"]["entry-points"].items()
    (tmp_path / "acme.py").write_text(ACME)
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\nacme = {points['acme']}\n")
    printed = subprocess.check_output(
        [*FLEETWIRE, "decode", "-p", "jt808", "-o", "dialect=acme"],
        input=frame(0x0200, basic(alarms=1 << 29) + "e10304e202").hex().encode(),
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        timeout=PATIENCE,
    )
    assert json.loads(printed)["positions"][0]["alarms"] == ["tamper"]
