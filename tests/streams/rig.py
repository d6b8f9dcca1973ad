"""One partition's processor, fed by the real decoders, with lists in place of Kafka."""

import struct
from functools import cache

import orjson

from decoders.startup import empty_directory
from fleetwire.simulator.frames import jt808
from fleetwire.simulator.route import Fix
from runtime.media import MediaStore
from runtime.registry import SchemaRegistry
from schemas import work
from schemas.raw import Kind, Origin
from streams.geofences import FenceIndex
from streams.intake import Intake
from streams.processor import Processor, Services
from streams.settings import StreamsSettings
from tests.streams.terminal import PHONE

START = 1_790_000_000_000
KEY = f"jt808:{PHONE}"
SOS, OVERSPEED = 1, 2

_registry = SchemaRegistry(StreamsSettings.model_construct())
writer_of, reader_of = cache(_registry.writer), cache(_registry.reader)


def location(second, alarm=0, fix=True, **facts):
    """The body of 0x0200, so many seconds after the start."""
    body = bytearray(jt808.location(Fix(START + second * 1000, **facts)))
    struct.pack_into(">I", body, 0, alarm)
    body[7] &= 0xFF if fix else ~0b10
    return bytes(body)


class Rig:
    def __init__(self, live=True, fences=(), **settings):
        self.settings = StreamsSettings(**settings)
        self.directory = empty_directory(self.settings)
        self.fences = FenceIndex(fences)
        self.processor = Processor(self.services(), live)
        self.now = START
        self.log, self.items, self.records, self.files = [], [], [], []
        self.frontends = set()
        self._serial = 0
        self._fanout = self.services().fanout
        if live:
            self.append(work.pack_tick(self.now))

    def services(self):
        return Services(self.directory, writer_of, MediaStore("memory://media"), self.fences, self.settings)

    def append(self, value):
        self.log.append(value)
        self.processor.record(len(self.log) - 1, value)
        self.collect()

    def collect(self):
        files, records = self.processor.take()
        self.files += [data for data, _ in files]
        self.records += records

    def deliver(self, items):
        for packed in work.join_items(map(work.pack_item, items)):
            self.append(packed)

    def raw(self, key, value, origin, at=None):
        fanout = self._fanout(key.partition(":")[0])
        outputs, item = fanout.record(key, value, at or self.now, origin, (0, len(self.items)))
        assert "rejected" not in dict(outputs), reader_of("rejected")(outputs[0][1])["cause"]
        self.items.append(item)
        self.deliver([item])

    def item(self, key, **fields):
        self.items.append({"key": key, "at": self.now, "connection": "a1", "offset": len(self.items)} | fields)
        self.deliver(self.items[-1:])

    def open(self, connection="a1", key=KEY, traits=None, at=None, transport="tcp"):
        """A connection's front-end is named by its first letter."""
        self.frontends.add(connection[0])
        origin = Origin(Kind.OPEN, connection[0], connection, "192.0.2.7:4000", transport)
        self.raw(key, orjson.dumps(traits or {}), origin, at)

    def close(self, connection="a1", key=KEY, at=None):
        self.raw(key, b"the device hung up", Origin(Kind.CLOSE, connection[0], connection), at)

    def frame(self, data, connection="a1", key=KEY, at=None):
        self.raw(key, data, Origin(Kind.FRAME, connection[:1], connection, "", "tcp" if connection else "sms"), at)

    def message(self, message_id, body=b"", connection="a1", phone=PHONE, at=None):
        self._serial += 1
        self.frame(jt808.frame(phone, message_id, self._serial, body), connection, f"jt808:{phone}", at)

    def report(self, second, alarm=0, **facts):
        self.message(jt808.LOCATION, location(second, alarm, **facts))

    def command(self, command_id, type="text", args=None, key=KEY, **fields):
        protocol, _, device_id = key.partition(":")
        args = {"text": command_id} if args is None else args
        record = {"id": command_id, "protocol": protocol, "device_id": device_id, "type": type, "args": args} | fields
        for topic, _, value in Intake(self.settings).check(orjson.dumps(record), self.now, self.now):
            assert topic == "work"
            self.append(value)

    def wait(self, seconds):
        """Ticks, and beats of the front-ends that live."""
        for _ in range(seconds):
            self.now += 1000
            if self.now % 5000 == 0:
                for frontend in sorted(self.frontends):
                    self.append(work.pack_beat(frontend))
            self.append(work.pack_tick(self.now))

    def read(self, topic):
        return [reader_of(topic)(value) for name, _, value in self.records if name == topic]

    def edges(self, *names):
        """Alarm, state and second, with `late` after those that are."""
        return [
            (each["alarm"], each["state"], (each["time"] - START) // 1000, *["late"][: each["late"]])
            for each in self.read("alarms")
            if each["alarm"] in names or (not names and each["alarm"] != "offline")
        ]

    def statuses(self, command_id):
        return [each["status"] for each in self.read("command-results") if each["command_id"] == command_id]

    def sent(self):
        """The JT808 messages on `replies`."""
        return [jt808.parse(frame) for reply in self.read("replies") for frame in reply["frames"]]

    def state(self, key=KEY):
        """What a checkpoint now publishes about a device, if anything."""
        states = dict(state for states in self.processor.checkpoint().states.values() for state in states)
        return reader_of("device-state")(states[key]) if key in states else None
