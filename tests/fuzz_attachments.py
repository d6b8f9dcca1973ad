"""Fuzz the attachment port with atheris: `python -m tests.fuzz_attachments [libFuzzer flags]`.

Bytes may cause a FrameError and nothing else, units must not depend on how the stream is split, nothing may be kept
without a right alarm number, and a file may be announced only if its pieces hold every byte.
"""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import atheris

with atheris.instrument_imports(include=["decoders", "ingest.attachments"]):
    from decoders.jt808.attachments.framing import SLICE_BYTES, UploadFramer
    from decoders.jt808.attachments.numbers import AlarmNumber
    from ingest.attachments.dialogue import Dialogue, Reception

from decoders.protocol import FrameError
from decoders.startup import empty_directory
from fleetwire.simulator.frames import dashcam, jt808
from ingest.attachments.settings import AttachmentSettings
from schemas import attachments
from schemas.raw import Origin

PHONE, SECRET = "13800138000", "the secret of the fuzzer"
SETTINGS = AttachmentSettings(attachment_file_mb=0.01)
GATEWAY = SimpleNamespace(
    directory=empty_directory(SETTINGS), rejections=SimpleNamespace(report_stranger=lambda *_: None)
)
NUMBER = AlarmNumber(int(time.time() * 1000), "0123456789").text(f"jt808:{PHONE}", SECRET).encode()
FILE = dashcam.File(b"a.jpg", dashcam.PHOTO, bytes(range(30)))
LISTING = dashcam.file_list(dashcam.Request("", 0, bytes(16), NUMBER), [FILE])
END = jt808.frame(PHONE, dashcam.FILE_END, 3, dashcam.file_head(FILE))


class Shelf:
    def __init__(self):
        self.pieces = []

    async def put(self, key, piece):
        self.pieces.append(attachments.unpack_piece(attachments.pack(piece)))
        return 0, len(self.pieces) - 1

    async def receipts(self, key, file_id, since):
        return 0, []

    async def announce(self, key, manifest, origin):
        pieces = [self.pieces[offset] for offset in manifest.offsets]
        held = {at for piece in pieces for start, data in piece.runs for at in range(start, start + len(data))}
        assert held == set(range(manifest.size)) and all(piece.file_id == manifest.file_id for piece in pieces)
        attachments.pack(manifest)


def cut(chunks, counted_names):
    framer, units = UploadFramer(), []
    framer.counted_names = counted_names
    with suppress(FrameError):
        for chunk in chunks:
            units.extend(framer.feed(chunk))
            assert len(framer.buffer) < SLICE_BYTES
    return units


async def converse(stream):
    reception = Reception(GATEWAY, SETTINGS, SECRET)
    reception.shelf = shelf = Shelf()
    dialogue = Dialogue(reception, Origin(), jt808.parse, lambda _: None)
    with suppress(FrameError):
        for unit in dialogue.framer.feed(stream):
            await dialogue.take(unit)
    assert NUMBER in stream.upper() or (dialogue.files is None and not shelf.pieces)


def check_input(data):
    if len(data) < 3:
        return
    middle = data[-1] % len(data)
    for counted_names in (False, True):
        assert cut([data], counted_names) == cut([data[:middle], data[middle:]], counted_names)
    # Mutation seldom keeps a checksum right, so the input is also tried as the body of a sound frame.
    admission = jt808.frame(PHONE, dashcam.FILE_LIST, 1, LISTING)
    sealed = jt808.frame(PHONE, dashcam.FILE_LIST + data[0] % 3, 2, data[1:1024], bool(data[0] & 4))
    for stream in (data, sealed, admission + data + END, admission + sealed + END):
        with suppress(StopIteration):
            converse(stream).send(None)


def main():
    corpus = Path(tempfile.gettempdir()) / "fleetwire-fuzz-attachments"
    corpus.mkdir(exist_ok=True)
    packets = dashcam.packets(FILE, size=10)
    seeds = [b"\0" + LISTING, b"\1" + dashcam.file_head(FILE), b"".join(packets), packets[2] + END + packets[0]]
    for number, data in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(data)
    own_inputs = any(not flag.startswith("-") for flag in sys.argv[1:])
    atheris.Setup([*sys.argv, "-timeout=10", *([] if own_inputs else [str(corpus)])], check_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
