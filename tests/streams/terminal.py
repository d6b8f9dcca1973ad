"""A JT808 terminal that a test steers frame by frame."""

import socket
import struct
from random import Random

from decoders.jt808 import framing
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix
from tests.support.waiting import PATIENCE

PHONE = "13900000001"
MEDIA_UPLOAD, MEDIA_REPLY, RESEND_REQUEST, TEXT = 0x0801, 0x8800, 0x8003, 0x8300


def photo(size, seed=1):
    return b"\xff\xd8\xff" + Random(seed).randbytes(size - 3)


def upload(content, time, media_id=7):
    """The body of 0x0801: a JPEG from camera 2."""
    return struct.pack(">IBBBB", media_id, 0, 0, 0, 2) + jt808.location(Fix(time))[:28] + content


def split(message_id, body, first_serial=100, phone=PHONE, size=1000, step=1):
    """Sub-packets by their number."""
    pieces = [body[start : start + size] for start in range(0, len(body), size)]
    address = bytes.fromhex(phone.zfill(12))
    return {
        n + 1: framing.build_packet(message_id, address, (first_serial + n * step) & 0xFFFF, piece, len(pieces), n + 1)
        for n, piece in enumerate(pieces)
    }


def requested(message):
    """The packet numbers in a 0x8800 or 0x8003 of 2013."""
    numbers = message.body[5 if message.message_id == MEDIA_REPLY else 3 :]
    return [number for (number,) in struct.iter_unpack(">H", numbers)]


class Terminal:
    def __init__(self, port, phone):
        self.phone = phone
        self._socket = socket.create_connection(("127.0.0.1", port), PATIENCE)
        self._buffer = b""
        self._serial = 0
        self._unasked = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close()

    def frame(self, message_id, body=b""):
        self._serial += 1
        return jt808.frame(self.phone, message_id, self._serial, body)

    def send(self, *frames):
        """Returns once each is acknowledged."""
        self._socket.sendall(b"".join(frames))
        for _ in frames:
            while (message := self._next()).message_id != jt808.PLATFORM_REPLY:
                self._unasked.append(message)

    def receive(self):
        """The next message that is no acknowledgement; None once the gateway has hung up."""
        return self._unasked.pop(0) if self._unasked else self._next()

    def answer(self, message):
        self._socket.sendall(self.frame(jt808.TERMINAL_REPLY, jt808.reply(message.serial, message.message_id)))

    def _next(self):
        while (end := self._buffer.find(jt808.FLAG, 1)) < 0:
            if not (data := self._socket.recv(65536)):
                return None
            self._buffer += data
        frame, self._buffer = self._buffer[: end + 1], self._buffer[end + 1 :]
        return jt808.parse(frame)
