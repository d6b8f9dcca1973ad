"""Someone who sends commands. Each text carries its command's id, so that the device can say which it was given."""

import json
import time
from itertools import count
from random import Random

from confluent_kafka import Producer

from tests.chaos.ledger import Order
from tests.chaos.misbehaving import StuckDoor
from tests.support.waiting import PATIENCE

TTL_SECONDS = 45


class Sender:
    def __init__(self, servers, topic, ledger, seed):
        self._producer = Producer({"bootstrap.servers": servers, "enable.idempotence": True, "log_level": 0})
        self._topic = topic
        self._ledger = ledger
        self._chance = Random(f"{seed}:commands")
        self._names = map(str, count(1))

    def send_to_any(self, members):
        self.send(self._chance.choice(members))

    def send(self, member, must_arrive=False):
        name, repeatable = next(self._names), member.protocol == "jt808" or self._chance.random() < 0.5
        command = {
            "id": name,
            "protocol": member.protocol,
            "device_id": member.device_id,
            "type": "text",
            "args": {"text": f"{'getparam' if repeatable else 'setdigout'} #{name}"},
            "expires_at": int(time.time() + (PATIENCE if must_arrive else TTL_SECONDS)) * 1000,
        }
        if member.group.kind is StuckDoor:
            command |= {"type": "vehicle_control", "args": {"doors": "lock"}}
        self._ledger.commands[name] = Order(member.key, repeatable, must_arrive)
        self._producer.produce(self._topic, json.dumps(command), member.key)
        self._producer.poll(0)

    def flush(self):
        assert self._producer.flush(PATIENCE) == 0, "Kafka did not take every command"
