"""A coast station for tests: simulated radios and an FTP server on their own thread, and stock WebSocket terminals."""

import asyncio
import json
import socket
import struct
import threading
from contextlib import AsyncExitStack
from itertools import count

import aioftp
from websockets.sync.client import connect

from decoders.coastradio.devices import PROFILES, Kind
from fleetwire.simulator.radio import SimulatedRadio
from ingest.coastradio.settings import CoastSettings
from tests.support import wait_until

PATIENCE = 60
OTHER_HOST = "127.0.0.2"
"""Loopback too, but no terminal's address."""


class Site:
    def __init__(self, stack):
        self.stack = stack
        self.radios = []
        self._ids = count(1001)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._running = AsyncExitStack()
        self._terminals = []

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE)

    def do(self, function, *arguments):
        self._loop.call_soon_threadsafe(function, *arguments)

    def start(self, kind, speed=1, **options):
        options = {"reply_timeout_s": 15, "busy_poll_s": 0.1} | options
        radio = SimulatedRadio(Kind(kind), str(next(self._ids)), speed=speed, **options)
        self.radios.append(self.run(self._running.enter_async_context(radio)))
        return radio

    def register(self, radio, **options):
        entry = radio.entry()
        entry["options"] |= {name: str(value) for name, value in options.items()}
        self.stack.produce("devices", key(radio), entry)

    def radio(self, kind, speed=1, **options):
        """A radio that takes commands."""
        radio = self.start(kind, speed, **options)
        self.register(radio)
        self.wait_online(radio)
        return radio

    def wait_online(self, radio, role=None):
        url = self.url(PROFILES[radio.kind].service, role)
        with connect(url, additional_headers=self.login, proxy=None) as connection:
            wait_until(lambda: Terminal(connection).ask(1, radio)["result"], "the radio to be online")

    @property
    def login(self):
        return {"Authorization": f"Bearer {self.stack.token}"}

    def url(self, service, role=None):
        ports = CoastSettings(**(role or self.stack["ingest"]).settings).terminal_ports()
        return f"ws://127.0.0.1:{ports[service]}/"

    def terminal(self, service, role=None):
        connection = connect(self.url(service, role), additional_headers=self.login, proxy=None).__enter__()
        self._terminals.append(connection)
        return Terminal(connection)

    def ftp(self, folder, host="127.0.0.1", **login):
        server = aioftp.Server([aioftp.User(base_path=folder, **login)])
        self.run(server.start(host, 0))
        self._running.push_async_callback(server.close)
        return f"{host}:{server.server_port}"

    def command(self, radio, command_type, **args):
        """Through the `commands` topic, as the API does it. Gives the final result."""
        command_id = f"command-{next(self._ids)}"
        command = {"id": command_id, "protocol": "coastradio", "device_id": radio.device_id, "type": command_type}
        self.stack.produce("commands", key(radio), command | {"args": json.dumps(args)})
        final = ("acknowledged", "failed", "expired")
        return self.stack.read(
            "command-results", 1, where=lambda result: result["command_id"] == command_id and result["status"] in final
        )[0]

    def alarms(self, radio, name, count=None):
        return self.stack.read("alarms", count, key=key(radio), where=lambda alarm: alarm["alarm"] == name)

    def clear(self):
        for connection in self._terminals:
            connection.close()
        for radio in self.radios:
            self.stack.produce("devices", key(radio), None)
        wait_until(lambda: not self.stack["ingest"].metric("fleetwire_radio_radios"), "the radios to be dropped")
        self.run(self._running.aclose())
        self.radios, self._terminals = [], []

    def close(self):
        for connection in self._terminals:
            connection.close()
        self.run(self._running.aclose())
        self.do(self._loop.stop)
        self._thread.join()


class Terminal:
    def __init__(self, connection):
        self.connection = connection

    def send(self, number, radio=None, **fields):
        named = {"deviceId": int(radio.device_id)} if radio else {}
        self.connection.send(json.dumps({"msgId": number} | named | fields))

    def receive(self):
        return json.loads(self.connection.recv(PATIENCE))

    def ask(self, number, radio=None, **fields):
        self.send(number, radio, **fields)
        return self.receive()

    def order(self, number, radio=None, **fields):
        reply = self.ask(number, radio, **fields)
        assert (reply["msgId"], reply["result"], reply["errMsg"]) == (number, 1, "success")
        return reply.get("data")

    def refusal(self, number, radio=None, **fields):
        reply = self.ask(number, radio, **fields)
        assert (reply["msgId"], reply["result"]) == (number, 0)
        return reply["errMsg"]


class Headset(socket.socket):
    """A terminal's UDP port."""

    def __init__(self, host="127.0.0.1"):
        super().__init__(type=socket.SOCK_DGRAM)
        self.bind((host, 0))
        self.settimeout(PATIENCE)
        self.port = self.getsockname()[1]
        self._sequence = count(65530)

    def say(self, audio, port, marker=True, payload_type=0):
        for start in range(0, len(audio), 160):
            number = next(self._sequence)
            header = struct.pack(">BBHII", 0x80, marker << 7 | payload_type, number % 65536, number * 160, 7)
            self.sendto(header + audio[start : start + 160], ("127.0.0.1", port))

    def let_go(self, port):
        self.say(b"\xff" * 160, port, marker=False)


def key(radio):
    return f"coastradio:{radio.device_id}"


def sent(radio, *names):
    """The command number and parameters of each such frame that the radio got, in hex."""
    return [frame[9:-4].hex() for frame in radio.frames_of(*names)]
