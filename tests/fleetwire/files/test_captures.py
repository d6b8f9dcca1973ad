import json

import pytest
from click.testing import CliRunner

from fleetwire.cli import main
from fleetwire.files.hex_lines import chunks
from tests.fleetwire.cli.test_decode import CODEC_8, HEX, IMEI_HANDSHAKE


def location(serial):
    body = f"0200001c013800138000{serial:04x}000000000000000302625a0006f94060000a01f4005a250301120000"
    checksum = 0
    for byte in bytes.fromhex(body):
        checksum ^= byte
    return bytes.fromhex(f"7e{body}{checksum:02x}7e")


def decode(text, *arguments):
    result = CliRunner().invoke(main, ["decode", *arguments], input=text, catch_exceptions=False)
    return [json.loads(line) for line in result.stdout.splitlines()]


def dump(data, form, width=16):
    lines = []
    for offset in range(0, len(data), width):
        part = data[offset : offset + width]
        fields = {"offset": offset, "plain": part.hex(), "bytes": part.hex(" "), "words": part.hex(" ", -2)}
        fields["text"] = "".join(chr(byte) if 32 <= byte < 127 else "." for byte in part)
        fields["halves"] = f"{part[:8].hex(' ')}  {part[8:].hex(' ')}"
        fields["swapped"] = " ".join(part[at : at + 2][::-1].hex().zfill(4) for at in range(0, len(part), 2))
        lines.append(form.format(**fields, listed=", ".join(f"0x{byte:02x}" for byte in part)) + "\n")
    return "".join(lines)


def packet(data):
    ip = bytes.fromhex(f"4500{40 + len(data):04x}0000400040060000c0000207c0000201")
    return ip + bytes.fromhex("c000139700000001000000015018ffff00000000") + data


FORMS = {
    "xxd": lambda data: dump(data, "{offset:08x}: {words:39}  {text}"),
    "xxd -g1 -c8": lambda data: dump(data, "{offset:08x}: {bytes:23}  {text}", 8),
    "xxd -p": lambda data: dump(data, "{plain}", 30),
    "xxd -i": lambda data: f"unsigned char a[] = {{\n{dump(data, '  {listed},', 12)}}};\nunsigned int a_len = 9;",
    "hexdump -C": lambda data: dump(data, "{offset:08x}  {halves:48}  |{text}|") + f"{len(data):08x}",
    "hexdump": lambda data: dump(data, "{offset:07x} {swapped}") + f"{len(data):07x}",
    "od": lambda data: dump(data, "{offset:06x} {bytes:47}  >{text}<") + f"{len(data):06x}",
    "wireshark": lambda data: dump(data, "{offset:04x}   {bytes:47}   {text}"),
    "wireshark, no text": lambda data: dump(data, "{offset:04x}   {bytes}"),
    "wireshark, gaps lost": lambda data: dump(data, "{offset:04x} {bytes} {text}"),
    "wireshark, stream": lambda data: dump(data, "{offset:08X}  {halves:48}   {text}") + "    00000000  01      .",
    "wireshark, packet": lambda data: dump(bytes(12) + b"\x08\0" + packet(data), "{offset:04x}  {bytes:47}   {text}"),
    "tcpdump": lambda data: "12:00:00.1 IP a > b\n" + dump(packet(data), "\t0x{offset:04x}:  {words:39}  {text}"),
    "netty": lambda data: "+--------+---+\n" + dump(data, "|{offset:08x}| {bytes:47} |{text:16}|"),
}


@pytest.mark.parametrize("form", FORMS)
def test_dumps_of_each_protocol(form):
    jt808 = decode(FORMS[form](location(1) + location(2)))
    assert [(each["protocol"], each["serial"], each["positions"][0]["latitude"]) for each in jt808] == [
        ("jt808", 1, 40),
        ("jt808", 2, 40),
    ]
    _, records = decode(FORMS[form](bytes.fromhex(IMEI_HANDSHAKE + CODEC_8)))
    assert (records["protocol"], records["device_id"], records["message_id"]) == ("teltonika", "356307042441013", 8)
    assert [each["device_id"] for each in decode(FORMS[form](bytes.fromhex(HEX)))] == ["20010007"]


def test_a_text_column_that_looks_like_hex_is_not_data():
    (handshake,) = decode(FORMS["wireshark"](bytes.fromhex(IMEI_HANDSHAKE)).replace(" " * 9, " "))
    assert (handshake["device_id"], "others" in handshake) == ("356307042441013", False)


def test_hexdump_leaves_out_repeated_lines():
    lines = ["00000000  " + "07 " * 16, "*", "00000030  01 02", "00000032"]
    assert [chunk.text for chunk in chunks(enumerate(lines))] == ["07" * 48 + "0102"]


@pytest.mark.parametrize(
    "line",
    [
        "2026-03-01 08:00:00  INFO: [T0a1b2c3d: huabao < 192.0.2.7] {plain}",
        "2018-03-01 08:00:00  INFO: [0a1b2c3d: 5015 < 192.0.2.7] HEX: {plain}",
        "2026-03-01 08:00:00 {plain}",
        "\x1b[32m08:00:00.120 DEBUG\x1b[0m 013800138000 recv [{bytes}] 43 bytes",
        "收到: {listed}",
        '{{"id": "0123456789abcdef0123456789abcdef", "at": "2026-03-01T08:00:00Z", "hex": "{plain}"}}',
        "{words}",
    ],
)
def test_log_lines(line):
    text = dump(location(7), line, 100)
    assert [each["serial"] for each in decode(text)] == [7]
    assert [each["serial"] for each in decode("", text)] == [7]


def test_the_connections_of_a_log_stay_apart():
    other = "000f" + b"356307042441021".hex()
    reads = [("Ta", "<", IMEI_HANDSHAKE), ("Ta", ">", "01"), ("Tb", "<", other), ("Ta", "<", CODEC_8[:40])]
    reads += [("Tb", "<", CODEC_8), ("Ta", "<", CODEC_8[40:]), ("Ta", ">", "00000001")]
    log = ["2026-03-01 08:00:00  INFO: [Ta] connected", "\tat org.example.Main.run(Main.java:1)"]
    log += [f"2026-03-01 08:00:00  INFO: [{link}: teltonika {way} 192.0.2.7] {data}" for link, way, data in reads]
    printed = decode("\n".join(log))
    assert [(each["device_id"][-2:], len(each["positions"])) for each in printed] == [
        ("13", 0),
        ("21", 0),
        ("21", 1),
        ("13", 1),
    ]


def test_a_cut_frame_does_not_swallow_the_next():
    cut, whole = decode(f"{location(1)[:30].hex()}\n{location(2).hex()}")
    assert ("truncated" in cut["error"], cut["protocol"], whole["serial"]) == (True, "jt808", 2)


def test_a_wrapped_datagram_is_not_taken_for_the_handshake_inside_it():
    packet = f"cafe0105{IMEI_HANDSHAKE}{CODEC_8[16:-8]}"
    (printed,) = decode(FORMS["xxd -p"](bytes.fromhex(f"{len(packet) // 2:04x}{packet}")))
    assert (printed["device_id"], len(printed["positions"])) == ("356307042441013", 1)


def test_hex_in_groups_is_no_dump():
    for size in (2, 4):
        assert decode(bytes.fromhex(CODEC_8).hex(" ", -size))[0]["message_id"] == 8
    assert decode(f"{CODEC_8[:8]} {bytes.fromhex(CODEC_8[8:]).hex(' ')}")[0]["message_id"] == 8


@pytest.mark.parametrize(
    ("text", "cause"),
    [("2026-03-01 08:00:00 INFO started", "no frame in"), ("0102030405", "name its protocol"), ("hello", "not hex")],
)
def test_text_without_a_frame_is_an_error(text, cause):
    assert cause in decode(text)[0]["error"]


def test_a_missing_file_is_not_taken_for_hex():
    assert "No such file" in CliRunner().invoke(main, ["decode", "frames.txt"]).stderr
