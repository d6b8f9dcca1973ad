"""Terminals' requests that go straight to the radio, because they must work while Kafka or `streams` is away.

The front-end writes their records of `commands` and `command-results` itself, and waits for none of them: the producer
keeps them until Kafka is back. A header tells the stream processors to leave such a command alone.
"""

import asyncio
import logging
from collections.abc import Awaitable, Mapping
from typing import Any

import orjson

from decoders.coastradio import PROTOCOL, dsc
from decoders.coastradio.commands import SendDsc
from decoders.protocol import EncodeError, Target
from ingest.coastradio.line import Failure, Values
from ingest.coastradio.radio import Radio
from ingest.coastradio.requests import new_command
from ingest.coastradio.withdrawals import Withdrawals
from ingest.gateway import IngestGateway
from ingest.rejections import Allowance
from runtime.clock import now_ms
from schemas.ids import device_key, event_id
from schemas.topics import CARRIED_OUT_BY
from schemas.wire import Record

log = logging.getLogger(__name__)

RECORDS_WITHOUT_KAFKA = 40_000


def answers_distress(args: Mapping[str, Any]) -> bool:
    """Whether the arguments of `send_dsc` acknowledge or relay a distress call."""
    try:
        call = dsc.parse(SendDsc.model_validate(args).symbols or b"")
    except (ValueError, dsc.DscError):  # the command path refuses it, with the cause
        return False
    return dsc.names_a_casualty(call) or (call["category"], call["eos"]) == ("distress", "ack")


class Direct:
    def __init__(self, gateway: IngestGateway, withdrawals: Withdrawals) -> None:
        self._gateway, self._withdrawals = gateway, withdrawals
        self._writers = {topic: gateway.registry.writer(topic) for topic in ("commands", "command-results")}
        self._without_kafka = Allowance(RECORDS_WITHOUT_KAFKA, per_second=1)
        self._running: set[asyncio.Task[Values]] = set()

    def run(
        self, radio: Radio, command_type: str, args: Values, source: str, after: Awaitable[object] | None = None
    ) -> asyncio.Task[Values]:
        """Carry out a command, once `after` is over. The task gives its response."""
        command = self._begin(radio.device_id, command_type, args, source)

        async def carry_out() -> Values | None:
            if after:
                await after
            if radio.operation is None or not radio.online:
                raise Failure(f"offline: {radio.trouble}")
            target = Target(radio.device_id, "tcp", radio.options, {}, 0, command["id"])
            outbound = PROTOCOL.encode_command(command_type, PROTOCOL.parse_command(command_type, args), target)
            order = {"command_id": command["id"], "command_type": command_type, "command_args": command["args"]}
            return await radio.operation.obey(order | {"frames": outbound.frames, "expires_at": command["expires_at"]})

        return self._follow(command, carry_out())

    def record_abort(self, device_id: str, source: str, stopping: Awaitable[None]) -> asyncio.Task[Values]:
        return self._follow(self._begin(device_id, "abort", {}, source), stopping)

    def _begin(self, device_id: str, command_type: str, args: Values, source: str) -> Record:
        command = new_command(device_id, command_type, args, source)
        self._withdrawals.note(device_id, command["id"], command_type, command["created_at"])
        self._write("commands", command)
        self._report(command, 1, "queued", attempts=0, transport=None)
        return command

    def _follow(self, command: Record, work: Awaitable[Values | None]) -> asyncio.Task[Values]:
        """Run the work and record its outcome, in a task of its own so that it goes on if the terminal leaves."""

        async def follow() -> Values:
            self._report(command, 2, "sent")
            try:
                response = await work or {}
            except (Failure, EncodeError, ValueError) as error:
                self._report(command, 3, "failed", response=str(error), cause=f"refused: {error}")
                raise Failure(str(error)) from None
            self._report(command, 3, "acknowledged", response=orjson.dumps(response).decode())
            return response

        task = asyncio.create_task(follow())
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    def _report(self, command: Record, step: int, status: str, **fields: Any) -> None:
        key = device_key(PROTOCOL.name, command["device_id"])
        shared = ("protocol", "device_id", "type", "source", "created_at", "expires_at")
        result = {
            "event_id": event_id(key, "result", command["id"], step, status),
            "command_id": command["id"],
            "status": status,
            "step": step,
            "time": now_ms(),
            "attempts": 1,
            "transport": "tcp",
        }
        self._write("command-results", {name: command[name] for name in shared} | result | fields)

    def _write(self, topic: str, record: Record) -> None:
        publisher, key = self._gateway.publisher, device_key(PROTOCOL.name, record["device_id"])
        if publisher.congested or publisher.stalled:  # the log is all that outlasts a crash now
            log.warning("Kafka is away, so a record may be lost", extra={"topic": topic, "record": record})
        if not publisher.congested or self._without_kafka.take():
            value = self._writers[topic](record)
            publisher.write(topic, key, value, [(CARRIED_OUT_BY, self._gateway.frontend.encode())])
