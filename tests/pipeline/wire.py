"""A device's end of a socket, driven by hand."""

import socket
import time
from contextlib import suppress

from fleetwire.simulator.frames import jt808, teltonika
from fleetwire.simulator.route import Fix
from tests.support.waiting import PATIENCE


def fix(seconds_ago=0, **values):
    return Fix((int(time.time()) - seconds_ago) * 1000, **values)


def location(phone, serial, where=None):
    return jt808.frame(phone, jt808.LOCATION, serial, jt808.location(where or fix()))


class Wire:
    def __init__(self, port, udp=False, tls=None, host="127.0.0.1", source=None):
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.socket = socket.socket(family, socket.SOCK_DGRAM if udp else socket.SOCK_STREAM)
        if source:
            self.socket.bind((source, 0))
        self.socket.settimeout(PATIENCE)
        self.socket.connect((host, port))
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="localhost")
        self._buffer = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def send(self, data):
        self.socket.sendall(data)
        return self

    def take(self, size):
        while len(self._buffer) < size:
            self._fill()
        data, self._buffer = self._buffer[:size], self._buffer[size:]
        return data

    def jt808_message(self):
        while self._buffer.count(jt808.FLAG) < 2:
            self._fill()
        return jt808.parse(self.take(self._buffer.index(jt808.FLAG, 1) + 1))

    def expect_ack(self, serial, message_id=jt808.LOCATION, result=0):
        message = self.jt808_message()
        assert (message.message_id, message.body) == (jt808.PLATFORM_REPLY, jt808.reply(serial, message_id, result))
        return self

    def report(self, phone, serial, where=None):
        return self.send(location(phone, serial, where)).expect_ack(serial)

    def handshake(self, imei):
        assert self.send(teltonika.handshake(imei)).take(1) == teltonika.ACCEPTED
        return self

    def silent(self):
        """Whether nothing has arrived so far."""
        self.socket.setblocking(False)
        with suppress(BlockingIOError):
            self._fill()
        self.socket.settimeout(PATIENCE)
        return not self._buffer

    def rest(self):
        """What arrives until the gateway hangs up."""
        with suppress(ConnectionResetError):
            while data := self.socket.recv(65536):
                self._buffer += data
        return self._buffer

    def _fill(self):
        data = self.socket.recv(65536)
        assert data, "the gateway hung up"
        self._buffer += data
