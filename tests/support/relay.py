"""A TCP relay on loopback that a test can cut or stall, in a process of its own.

To put it between a client and Kafka, give the broker a listener that is advertised at the relay's port.
"""

import asyncio
import faulthandler
import json
import signal
import socket
import struct
import subprocess
import sys
from contextlib import suppress
from functools import partial

import uvloop

LOOPBACK = "127.0.0.1"
CHUNK_BYTES = 1 << 20
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


class Relay:
    """`routes` maps each port to listen on to the port behind it. A method returns once its change is in force."""

    def __init__(self, routes, log=None):
        self.servers = ",".join(f"{LOOPBACK}:{port}" for port in routes)
        command = [sys.executable, "-P", __file__, json.dumps(list(routes.items()))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
        self.process = subprocess.Popen(command, text=True, process_group=0, **pipes)
        self.heal()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def cut(self):
        """Reset every connection, and refuse new ones."""
        self._order(listening=False, held=[])

    def stall(self, requests=True, answers=True):
        """Hold back the bytes of one direction or both. None is lost: `heal` delivers them."""
        self._order(listening=True, held=["requests"] * requests + ["answers"] * answers)

    def heal(self):
        self._order(listening=True, held=[])

    def close(self):
        self.process.kill()
        self.process.communicate()

    def _order(self, **order):
        print(json.dumps(order), file=self.process.stdin, flush=True)
        assert self.process.stdout.readline(), "the relay has ended"


class Switch:
    """The relay's process. It ends when its input closes, so it cannot outlive the test."""

    def __init__(self, routes):
        self._routes = routes
        self._servers = []
        self._writers = set()
        self._passing = {"requests": asyncio.Event(), "answers": asyncio.Event()}

    async def obey(self):
        while line := await asyncio.to_thread(sys.stdin.readline):
            order = json.loads(line)
            await (self._listen() if order["listening"] else self._cut())
            for direction, passing in self._passing.items():
                passing.clear() if direction in order["held"] else passing.set()
            print("done", flush=True)

    async def _listen(self):
        if not self._servers:
            for port, target in self._routes:
                self._servers.append(await asyncio.start_server(partial(self._join, target), LOOPBACK, port))

    async def _cut(self):
        while self._servers:
            self._servers.pop().close()
        for writer in self._writers:
            _reset(writer)

    async def _join(self, target, requests, to_client):
        try:
            answers, to_server = await asyncio.open_connection(LOOPBACK, target)
        except OSError:
            _reset(to_client)
            return
        writers = {to_client, to_server}
        self._writers |= writers
        if not self._servers:  # it was cut meanwhile
            await self._cut()
        await asyncio.gather(self._carry("requests", requests, to_server), self._carry("answers", answers, to_client))
        self._writers -= writers

    async def _carry(self, direction, reader, writer):
        passing = self._passing[direction]
        with suppress(OSError):
            while data := await reader.read(CHUNK_BYTES):
                await passing.wait()
                if writer.is_closing():
                    break
                writer.write(data)
                await writer.drain()
        await passing.wait()  # the news of a close is held back too
        writer.close()


def _reset(writer):
    if not writer.is_closing():
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
    writer.transport.abort()


if __name__ == "__main__":
    faulthandler.register(signal.SIGUSR1)
    uvloop.run(Switch(json.loads(sys.argv[1])).obey())
