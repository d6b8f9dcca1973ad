"""Fuzz one protocol with atheris: `python -m tests.fuzz PROTOCOL [libFuzzer flags, such as -max_total_time=60]`.

Bytes may cause a FrameError and nothing else. A find is saved as `crash-*`; give that file as a flag to run it again.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["decoders"]):
    from decoders.directory import Directory
    from decoders.jt808.dialects.catalog import dialects
    from decoders.protocol import Context, FrameError, Junk
    from decoders.registry import PROTOCOLS

    if len(sys.argv) < 2 or sys.argv[1] not in PROTOCOLS:
        sys.exit(f"usage: python -m tests.fuzz {{{','.join(PROTOCOLS)}}} [libFuzzer flags]")
    PROTOCOL = PROTOCOLS[sys.argv[1]]
    DIALECTS = ["", *dialects()] if PROTOCOL.name == "jt808" else []

from decoders.coastradio import frames as radio_frames
from decoders.coastradio.devices import Kind
from decoders.coastradio.messages import UNKNOWN, commands_of
from decoders.jt808.messages import BY_NAME as JT808_MESSAGES
from fleetwire.simulator.frames import firetruck, jt808, teltonika
from fleetwire.simulator.route import Fix
from schemas import catalog, wire, work
from schemas.jsonform import JsonForm
from tests.decoders.jt808 import dialect_examples
from tests.decoders.jt808.test_dialect_dialogue import TIME_REQUEST, e7_frame, lock_frame

NOW = 1_740_816_000_000
FIX = Fix(NOW, alarm=True)
PHONE, IMEI, TRUCK = "13800138000", "356307042441013", "20010007"
OPTIONS = PROTOCOL.options()
CHOICES = [PROTOCOL.options(dialect=name) for name in DIALECTS] or [OPTIONS]


def _jt808_seeds():
    bodies = [jt808.registration(PHONE), jt808.location(FIX), jt808.batch([FIX, FIX]), jt808.parameters(1, {1: 30})]
    own = dict(zip((jt808.REGISTER, jt808.LOCATION, jt808.BATCH, jt808.PARAMETERS), bodies, strict=True))
    vendors = [
        (
            dialect,
            jt808.LOCATION,
            jt808.location(FIX) + bytes([extra_id, len(bytes.fromhex(value))]) + bytes.fromhex(value),
        )
        for dialect, extra_id, value, *_ in dialect_examples.EXTRAS
    ]
    vendors += [(dialect, number, bytes.fromhex(body)) for dialect, number, body, *_ in dialect_examples.MESSAGES]
    vendors += [("jointech", 0x5501, bytes.fromhex(dialect_examples.LOCK_REPORT)), ("carscop", 0x0200, bytes(46))]
    vendors += [("xinchun", 0x1300, b"\0\1\0A"), ("hhd", 0x0210, b"\x1c" + jt808.location(FIX)[:28])]
    return [bytes([2 * DIALECTS.index(name)]) + number.to_bytes(2) + body for name, number, body in vendors] + [
        bytes([modern]) + each.id.to_bytes(2) + own.get(each.id, bytes(32))
        for each in JT808_MESSAGES.values()
        for modern in (0, 1)
    ]


def _teltonika_seeds():
    codecs = (teltonika.CODEC_8, teltonika.CODEC_8E, teltonika.CODEC_16)
    return [*(teltonika.avl_data([FIX, FIX], codec) for codec in codecs), teltonika.text_frame(b"OK")[8:-4]]


def _firetruck_seeds():
    payloads = {
        firetruck.POSITION: firetruck.rmc(FIX),
        firetruck.CAN: firetruck.engine(9, 900)
        + firetruck.driving(FIX)
        + firetruck.tanks(9, 9)
        + firetruck.alarms(True),
        firetruck.TAGS: firetruck.tags([1, 2]),
        firetruck.BATTERY: firetruck.battery(),
        firetruck.START_STOP: b"\1",
    }
    return [bytes([firetruck.WATER_TENDER]) + number.to_bytes(2) + payload for number, payload in payloads.items()]


def _radio_seeds():
    return [
        bytes([index]) + command.number.to_bytes(2) + bytes(size)
        for index, kind in enumerate(Kind)
        for command in commands_of(kind, OPTIONS)
        for size in (1, 4, 20)
    ]


def _radio_frame(data):
    device_type = OPTIONS.device_type(list(Kind)[data[0] % len(Kind)])
    empty = radio_frames.write(device_type, "1001", _number(data), UNKNOWN, {"data": b""}, OPTIONS)
    inner = empty[len(radio_frames.HEADER) : -radio_frames.TAIL_BYTES] + data[3:]
    return radio_frames.HEADER + inner + bytes([radio_frames.parity(inner, OPTIONS)]) + radio_frames.TRAILER


def _number(data):
    return int.from_bytes(data[1:3])


# Mutation seldom keeps a checksum right. So each input is tried as it is, and also sealed into a sound frame.
SEEDS_AND_SEAL = {
    "jt808": (_jt808_seeds, lambda data: jt808.frame(PHONE, _number(data), 1, data[3:1026], bool(data[0] & 1))),
    "teltonika": (_teltonika_seeds, teltonika.envelope),
    "firetruck": (_firetruck_seeds, lambda data: firetruck.frame(TRUCK, _number(data), data[3:], data[0])),
    "coastradio": (_radio_seeds, _radio_frame),
}
seeds, seal = SEEDS_AND_SEAL.get(PROTOCOL.name, (list, bytes))


def _checker(schema):
    """What is written must be read back by fastavro, and have a JSON form."""
    write, read, form = wire.writer(schema, 0), wire.Reader(schema, lambda _: schema), JsonForm(schema)
    return lambda record: (read(write(record)), form(record))


check_message = _checker(catalog.latest(f"decoded_{PROTOCOL.name}"))
check_position = _checker(catalog.latest("position"))


def cut(*chunks):
    framer = PROTOCOL.framer(OPTIONS)
    pieces = [piece for chunk in chunks for piece in framer.feed(chunk)] + list(framer.finish())
    assert framer.buffered == 0
    return [piece for piece in pieces if not isinstance(piece, Junk)]


def check_frame(frame, transport, options):
    context = Context("1001", NOW, transport, options)
    assert b"".join(span.data for span in PROTOCOL.explain(frame, context)) == frame
    with suppress(FrameError):
        envelope = PROTOCOL.inspect(frame, transport, OPTIONS)
        directory = Directory({PROTOCOL.name: options})
        PROTOCOL.session(envelope.device_id or "1001", transport, directory).receive(envelope, NOW)
        PROTOCOL.reply(frame, context)
        PROTOCOL.suggest_dialects(frame, options)
        decoded = PROTOCOL.decode(frame, context)
        header = {"event_id": "", "protocol": "", "device_id": "", "received_at": NOW, "transport": transport}
        names = {"message_id": decoded.message_id, "message": decoded.message, "serial": decoded.serial}
        check_message(header | names | {"body": (decoded.body_type, decoded.body)})
        item = {"key": "", "at": NOW, "connection": "", "reports": decoded.reports, "signals": decoded.signals}
        work.unpack_item(work.pack_item(item | {"tags": decoded.tags}))
        for position in decoded.positions:
            check_position(position)
            assert abs(position["latitude"] or 0) <= 90 and abs(position["longitude"] or 0) <= 180


def check_input(data):
    if len(data) < 3:
        return
    options = CHOICES[(data[0] >> 1) % len(CHOICES)]
    if DIALECTS and data[0] == 0xE7:
        options = CHOICES[DIALECTS.index("t500")]
    for stream in (data, seal(data)):
        frames, middle = cut(stream), data[-1] % len(stream)
        assert cut(stream[:middle], stream[middle:]) == frames
        PROTOCOL.explain(stream, Context(None, NOW, "tcp", OPTIONS))
        for frame in frames:
            check_frame(frame, "tcp", options)
    if "udp" in PROTOCOL.transports:
        for piece in PROTOCOL.split_datagram(data, OPTIONS):
            if not isinstance(piece, Junk):
                check_frame(piece, "udp", options)
    if "sms" in PROTOCOL.transports:
        check_frame(data, "sms", options)


def main():
    flags = sys.argv[2:]
    corpus = Path(tempfile.gettempdir()) / f"fleetwire-fuzz-{PROTOCOL.name}"
    corpus.mkdir(exist_ok=True)
    inputs = [form for seed in seeds() for form in (seed, seal(seed))]
    if PROTOCOL.name == "teltonika":
        inputs += [teltonika.handshake(IMEI), teltonika.udp_frame(IMEI, 1, [FIX])]
    if PROTOCOL.name == "jt808":  # the makers' framings, after a first byte that picks the dialect
        lock = bytes([2 * DIALECTS.index("jointech")])
        inputs += [
            lock + lock_frame() + TIME_REQUEST,
            TIME_REQUEST,
            e7_frame(jt808.LOCATION, jt808.location(FIX).hex()),
        ]
    for number, data in enumerate(inputs):
        (corpus / f"seed-{number}").write_bytes(data)
    own_inputs = any(not flag.startswith("-") for flag in flags)
    atheris.Setup([sys.argv[0], "-timeout=10", *flags, *([] if own_inputs else [str(corpus)])], check_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
