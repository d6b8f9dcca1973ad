import json
import subprocess
import sys
from io import BytesIO

import pytest
from click.testing import CliRunner

from fleetwire.cli import main
from fleetwire.files import inputs
from tests.decoders.firetruck.frames import ENGINE, frame

HEX = ENGINE.hex()
IMEI_HANDSHAKE = "000F333536333037303432343431303133"
CODEC_8 = "000000000000002808010000016B40D9AD80010000000000000000000000000000000103021503010101425E100000010000F22A"


def run(*arguments, input):
    return CliRunner().invoke(main, arguments, input=input)


def decode(text, *arguments, protocol="firetruck"):
    return [
        json.loads(line) for line in run("decode", "--protocol", protocol, *arguments, input=text).stdout.splitlines()
    ]


@pytest.mark.parametrize(
    "pasted",
    [
        HEX.upper(),
        "0x" + HEX,
        ENGINE.hex(" "),
        ENGINE.hex(":"),
        ENGINE.hex("-", 2),
        ENGINE.hex(" ").replace(" ", "\u00a0"),
        ENGINE.hex(",").replace(",", "，"),
        "{" + ", ".join(map(hex, ENGINE)) + "};",
        "".join(f"\\x{byte:02x}" for byte in ENGINE),
        f'\t"{HEX}",\u200b',
    ],
)
def test_hex_as_people_paste_it(pasted):
    assert inputs.parse_hex(pasted) == ENGINE


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(encoding, newline):
    saved = newline.join(["", HEX, " ", "", HEX]).encode(encoding)
    assert list(inputs.read_lines(BytesIO(saved))) == [(2, HEX), (5, HEX)]


def test_a_bad_line_gets_an_error_and_costs_no_other(monkeypatch):
    monkeypatch.setattr(inputs, "MAX_LINE_CHARS", 1000)
    lines = ["hello", HEX[:-1], HEX[:-2] + "00", HEX[:-8], "00" * 100_000, ",", HEX]
    result = run("decode", "-p", "firetruck", input="\n".join(lines).encode() + b"\n\xff\xfe")
    printed = [json.loads(line) for line in result.stdout.splitlines()]
    causes = ["not hex: 'h'", "odd number", "wrong checksum", "truncated", "longer than 1000", "no digits"]
    assert [cause in each["error"] for cause, each in zip(causes, printed, strict=False)] == [True] * 6
    assert printed[6]["body"]["records"][0]["signals"] == {"engine_total_time_h": 1234, "engine_speed_rpm": 1500}
    assert (printed[7]["line"], len(printed), result.exit_code) == (8, 8, 1)


def test_a_line_of_several_frames_gives_one_object():
    [printed] = decode("0000" + HEX + frame(0xD1, "01").hex())
    assert printed["message"] == "can"
    assert [each.get("message") or each["error"][:13] for each in printed["others"]] == ["bytes outside", "start_stop"]


def test_a_handshake_names_the_device_of_later_lines():
    before, ping, _, after = decode(f"{CODEC_8}\nff\n{IMEI_HANDSHAKE}\n{CODEC_8}", protocol="teltonika")
    assert (before["device_id"], ping["message"]) == (None, "keep_alive")
    assert after["device_id"] == after["positions"][0]["device_id"] == "356307042441013"
    assert (after["message_id"], after["reply"]) == (8, "00000001")
    assert after["positions"][0]["time"] == "2019-06-10T10:05:36.000Z"


def test_options_apply_and_wrong_ones_are_named():
    [printed] = decode(HEX, "--option", "province_coding=bcd")
    assert printed["body"]["vehicle"]["province_code"] == 20
    for arguments, cause in [
        (["-o", "colour=red"], "no option 'colour'"),
        (["-o", "crc=md5"], "option crc"),
        (["-o", "crc"], "NAME=VALUE"),
        (["--transport", "sms"], "not carried over sms"),
    ]:
        result = run("decode", "-p", "firetruck", *arguments, input="")
        assert (result.exit_code, cause in result.stderr) == (2, True)


def test_explain_reads_a_damaged_frame_and_keeps_device_text_harmless():
    escape = frame(0xFF4A, b"$\x1b[2J")
    result = run("decode", "-p", "firetruck", "--explain", input=f"{HEX[:-2]}00\n{escape.hex()}")
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["19", "dc", "05", "engine_speed_rpm", "1500", "r/min"] in rows
    assert "wrong checksum" in result.stdout
    assert "$\\x1b[2J" in result.stdout
    assert result.exit_code == 1


def test_each_line_of_a_pipe_is_answered_at_once_without_kafka():
    script = "import sys; sys.modules['confluent_kafka'] = None; from fleetwire.cli import main; main()"
    command = [sys.executable, "-c", script, "decode", "-p", "firetruck"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        for _ in range(2):
            process.stdin.write(HEX.encode() + b"\r\n")
            assert json.loads(process.stdout.readline())["device_id"] == "20010007"
    assert process.returncode == 0


def test_encode_takes_lines_indented_objects_and_arrays():
    [message] = decode(HEX)
    saved = f"{json.dumps(message)}\r\n\r\n{json.dumps([message, message], indent=2)}".encode("utf-16")
    assert run("encode", input=saved).stdout.split() == [HEX] * 3


def test_encode_writes_an_edited_value_and_a_command():
    [message] = decode(HEX)
    message["body"]["records"][0]["signals"]["engine_speed_rpm"] = 256
    command = {"type": "configure", "args": {"data": "01 02"}}
    arguments = ["-p", "firetruck", "--device", "20010007", "-o", "allow_configuration=true"]
    assert run("encode", *arguments, input=json.dumps([message, command])).stdout.split() == [
        frame(0xCA, "18ffb001d20400000001ffff").hex(),
        frame(0xFFFF, "0102", vehicle_type=0x80).hex(),
    ]


def test_encode_names_the_bad_line_and_goes_on():
    [message] = decode(HEX)
    result = run("encode", input=f'{{"protocol": "firetruck"}}\n7\n{json.dumps(message)}\n{{"cut":')
    assert (result.stdout.split(), result.exit_code) == ([HEX], 1)
    assert [line.split(":")[1] for line in result.stderr.splitlines()] == [" line 1", " line 2", " line 4"]
