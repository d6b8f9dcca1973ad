import gzip

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from decoders.directory import device_options
from decoders.jt808 import PROTOCOL
from decoders.protocol import EncodeError, FrameError
from tests.decoders.jt808.support import NOW, basic, context, decode, frame, parse
from tests.decoders.jt808.test_commands import command, target
from tests.decoders.jt808.test_session import Terminal, registry

PLATFORM, TERMINAL, PREVIOUS = (rsa.generate_private_key(65537, 1024) for _ in range(3))
RSA = 0x0400


def key_body(key):
    return f"00010001{key.public_key().public_numbers().n:0256x}"


def encrypted(data, key=PLATFORM):
    return b"".join(
        key.public_key().encrypt(data[at : at + 117], padding.PKCS1v15()) for at in range(0, len(data), 117)
    )


def save(key, path):
    forms = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(key.private_bytes(*forms))
    return path


@pytest.fixture
def key_file(tmp_path):
    return save(PLATFORM, tmp_path / "key.pem")


def test_keys_are_exchanged_without_an_endless_echo(key_file):
    terminal = Terminal(registry("open", {"rsa_key_file": key_file}))
    for _ in range(2):  # the second is a resend
        reply = terminal.send(frame(0x0A00, key_body(TERMINAL), serial=1))
        assert (reply.message_id, reply.body) == (0x8A00, key_body(PLATFORM))
    assert terminal.result(frame(0x0A00, key_body(TERMINAL), serial=2)) == 0
    echoes = [terminal.send(frame(0x0A00, f"{n:0264x}")).message_id for n in range(9)]
    assert echoes == [0x8A00] * 6 + [0x8001] * 3


def test_without_a_key_the_exchange_is_unsupported():
    terminal = Terminal(registry("open"))
    assert terminal.result(frame(0x0A00, key_body(TERMINAL))) == 3
    assert terminal.result(frame(0x0A00, "00")) == 2
    with pytest.raises(EncodeError, match="rsa_key_file"):
        command("platform_key", {})


def test_encrypted_bodies_are_read_whole_and_joined(key_file):
    data = encrypted(bytes.fromhex("0005 00" + f"001c {basic()}" * 5))
    assert len(decode(frame(0x0704, data, flags=RSA), rsa_key_file=key_file).positions) == 5
    first = decode(frame(0x0704, data[:100], flags=RSA, packet=(2, 1))).fragment
    assert len(PROTOCOL.decode_joined(first, data, context(rsa_key_file=key_file)).positions) == 5


def test_an_encrypted_code_authenticates(key_file):
    terminal = Terminal(registry(options={"rsa_key_file": key_file}, auth_code="right"))
    assert terminal.result(frame(0x0102, encrypted(b"right"), flags=RSA)) == 0


def test_a_body_that_cannot_be_decrypted_gives_no_position(key_file):
    with pytest.raises(FrameError, match="rsa_key_file is not set"):
        decode(frame(0x0200, bytes(128), flags=RSA))
    with pytest.raises(FrameError, match="not blocks of 128"):
        decode(frame(0x0200, basic(), flags=RSA), rsa_key_file=key_file)
    with pytest.raises(FrameError, match="not encrypted with the platform's key"):
        decode(frame(0x0200, b"\xff" * 128, flags=RSA), rsa_key_file=key_file)
    with pytest.raises(FrameError, match="method 2"):
        decode(frame(0x0200, basic(), flags=0x0800))


def test_bodies_under_another_key_are_rejected_and_that_key_recovers_them(key_file, tmp_path):
    location, packed = bytes.fromhex(basic()), gzip.compress(frame(0x0200, basic()))
    bodies = [(0x0200, location)] * 100 + [(0x0901, len(packed).to_bytes(4) + packed), (0x0201, b"\0\1" + location)]
    old_file = save(PREVIOUS, tmp_path / "old.pem")
    for message_id, body in bodies:
        wire = frame(message_id, encrypted(body, PREVIOUS), flags=RSA)
        with pytest.raises(FrameError, match="not encrypted with the platform's key"):
            decode(wire, rsa_key_file=key_file)
        assert decode(wire, rsa_key_file=old_file).positions[0]["latitude"] == 31.230416


def test_a_split_body_is_rejected_if_any_block_has_another_key(key_file):
    batch = bytes.fromhex("0005 00" + f"001c {basic()}" * 5)
    data = encrypted(batch[:117]) + encrypted(batch[117:], PREVIOUS)
    first = decode(frame(0x0704, data[:128], flags=RSA, packet=(2, 1))).fragment
    with pytest.raises(FrameError, match="not encrypted with the platform's key"):
        PROTOCOL.decode_joined(first, data, context(rsa_key_file=key_file))


@pytest.mark.parametrize(
    "head",
    [b"\0\1" + b"x" * 8 + b"\0", b"\0\2" + b"x" * 7 + b"\0", b"\0\2", b"\0\2" + b"x" * 8 + b"\0"],
    ids=["type", "short", "endless", "right by chance"],
)
def test_random_bytes_are_no_position_whatever_their_padding(key_file, head):
    block = pow(int.from_bytes(head.ljust(128, b"\xab")), 65537, PLATFORM.public_key().public_numbers().n)
    message_id = 0x0200 if head.endswith(b"x" * 8 + b"\0") and head[1] == 2 else 0x0900
    with pytest.raises(FrameError, match="not encrypted with the platform's key"):
        decode(frame(message_id, block.to_bytes(128), flags=RSA), rsa_key_file=key_file)


def replies(terminal, wire, second=0):
    verdict = terminal.session.receive(PROTOCOL.inspect(wire, "tcp", PROTOCOL.options()), NOW + second * 1000)
    return verdict, [parse(b"~" + each + b"~") for each in verdict.reply.split(b"~") if each]


@pytest.mark.parametrize("packet", [None, (2, 1)])
def test_a_stale_key_is_answered_with_the_current_one_once_a_minute(key_file, packet):
    terminal, location = Terminal(registry("open", {"rsa_key_file": key_file})), bytes.fromhex(basic())
    good, stale = (frame(0x0200, encrypted(location, key), flags=RSA, packet=packet) for key in (PLATFORM, PREVIOUS))
    assert len(replies(terminal, good)[1]) == 1
    verdict, (acknowledgement, offer) = replies(terminal, stale)
    assert (verdict.refusal, acknowledgement.body) == (None, "0007020000")
    assert (offer.message_id, offer.body) == (0x8A00, key_body(PLATFORM))
    offered = [second for second in range(10, 900, 10) if len(replies(terminal, stale, second)[1]) == 2]
    assert offered == list(range(60, 480, 60))


def test_a_code_under_a_stale_key_is_refused_and_the_key_offered(key_file):
    terminal = Terminal(registry(options={"rsa_key_file": key_file}, auth_code="right"))
    verdict, sent = replies(terminal, frame(0x0102, encrypted(b"right", PREVIOUS), flags=RSA))
    assert verdict.refusal and [each.message_id for each in sent] == [0x8001, 0x8A00]
    assert terminal.result(frame(0x0102, encrypted(b"right"), flags=RSA)) == 0


def test_commands_are_encrypted_with_the_terminals_key(key_file):
    options = {"rsa_key_file": key_file, "encrypt_commands": True}
    with pytest.raises(EncodeError, match="send platform_key first"):
        command("text", {"text": "a"}, target(**options))
    assert command("platform_key", {}, target(**options)).frames == [frame(0x8A00, key_body(PLATFORM), 0x8000)]

    terminal = Terminal(registry("open"))
    terminal.send(frame(0x0A00, key_body(TERMINAL)))
    packets = [
        parse(each) for each in command("text", {"text": "a" * 900}, target(terminal.session.traits, **options)).frames
    ]
    assert [(each.encrypted, len(each.body) // 2) for each in packets] == [(True, 896), (True, 128)]
    data = bytes.fromhex("".join(each.body for each in packets))
    blocks = [TERMINAL.decrypt(data[at : at + 128], padding.PKCS1v15()) for at in range(0, len(data), 128)]
    assert b"".join(blocks) == b"\x0c" + b"a" * 900


def test_a_wrong_key_file_is_refused_at_start(tmp_path, key_file):
    (tmp_path / "text").write_text("no key")
    save(rsa.generate_private_key(65537, 1536), tmp_path / "long")
    for name, cause in (("absent", "cannot read"), ("text", "not a PEM"), ("long", "1024 bits")):
        with pytest.raises(ValueError, match=cause):
            PROTOCOL.options(rsa_key_file=tmp_path / name)
    with pytest.raises(ValueError, match="only be set in the gateway's settings"):
        device_options(PROTOCOL.options(), {"options": {"rsa_key_file": str(key_file)}})
