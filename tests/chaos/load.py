"""Simulated devices and a sender of commands. Both write what they see into the ledger."""

import asyncio
import json
import re
import time
from contextlib import suppress
from ipaddress import IPv4Address
from itertools import count
from random import Random

from confluent_kafka import Producer

from fleetwire.simulator.devices import Jt808Terminal, TeltonikaTracker
from fleetwire.simulator.fleet import UDP_SHARE, Fleet
from fleetwire.simulator.plan import Plan, Tally
from tests.chaos.checker import Order, Point
from tests.support.waiting import PATIENCE

FIX_SECONDS = 0.5
ALARM_EVERY = 25
PROMPT_SHARE = 11
"""One device in so many sends each fix at once. The others save them up, and send batches."""
COMMAND_SECONDS = 0.1
COMMAND_TTL_MS = 20_000
COMMAND_ID = re.compile(rb"#(\d+)")
TEXT_MESSAGE = 0x8300
UDP_SOURCES = (str(IPv4Address("127.1.0.0") + number) for number in count(1))
"""Loopback addresses, each used once: a reused one would get the late answers that are owed to its last holder."""


class Roaming:
    """Each connection goes to any front-end, as through a load balancer."""

    def __init__(self, number, ports, plan, tally, ledger, upload_seconds):
        super().__init__(number, None, number % UDP_SHARE == 0, plan, tally)
        self._ports = ports
        self._ledger = ledger
        self._upload_seconds = upload_seconds

    async def _connection(self):
        self._address = "127.0.0.1", self._chance.choice(self._ports)
        self._udp_source = next(UDP_SOURCES)
        await super()._connection()

    async def _rest(self):
        if self.number % PROMPT_SHARE:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._upload_seconds * self._chance.uniform(0.5, 1.5)):
                    await self._finishing.wait()
        await super()._rest()

    def _execute(self, text):
        self._ledger.executions[self.key, COMMAND_ID.search(text)[1].decode()] += 1


class Terminal(Roaming, Jt808Terminal):
    def _answer(self, command):
        if command.message_id == TEXT_MESSAGE:
            self._execute(command.body)
        return super()._answer(command)


class Tracker(Roaming, TeltonikaTracker):
    def _response(self, command):
        self._execute(command)
        return super()._response(command)


def make_fleet(scenario, frontends, ledger):
    def note(key, fixes):
        tick = 1000 if key.startswith("jt808:") else 1  # its times are whole seconds
        for fix in fixes:
            point = Point.of(fix.time // tick * tick, fix.latitude, fix.longitude)
            ledger.acknowledged[key].append(point)
            if fix.alarm:
                ledger.alarms[key].add(point)

    plan = Plan(
        FIX_SECONDS, None, ALARM_EVERY, reply_timeout=scenario.reply_seconds, seed=scenario.seed, on_delivered=note
    )
    fleet = Fleet(plan)
    for kind in (Terminal, Tracker):
        tally = fleet.tallies[kind.protocol] = Tally()
        ports = [frontend.ports[kind.protocol] for frontend in frontends]
        numbers = range(scenario.devices // 2)
        fleet.devices += [kind(number, ports, plan, tally, ledger, scenario.upload_seconds) for number in numbers]
    return fleet


def send_commands(scenario, stack, devices, ledger, stop):
    """Until `stop` is set. Each text carries its command's id, so that the device can say which it was given."""
    chance = Random(f"{scenario.seed}:commands")
    producer = Producer({"bootstrap.servers": stack.settings.kafka, "enable.idempotence": True, "log_level": 0})
    targets = [device for device in devices if device.protocol in scenario.commanded]
    for name in map(str, count(1)):
        if stop.wait(COMMAND_SECONDS):
            break
        device = chance.choice(targets)
        repeatable = device.protocol == "jt808" or chance.random() < 0.5
        command = {
            "id": name,
            "protocol": device.protocol,
            "device_id": device.device_id,
            "type": "text",
            "args": {"text": f"{'getparam' if repeatable else 'setdigout'} #{name}"},
            "expires_at": int(time.time() * 1000) + COMMAND_TTL_MS,
        }
        ledger.commands[name] = Order(device.key, repeatable)
        producer.produce(stack.topic("commands"), json.dumps(command), device.key)
    assert producer.flush(PATIENCE) == 0, "Kafka did not take every command"
