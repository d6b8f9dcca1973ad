"""An SOS overtakes the frames that wait for the workers, as when a whole fleet delivers its backlog.

A front-end copies each durable frame that may hold an SOS straight into `work`. For each device:

    noted       A copy has come, and its frame has not. If it holds no SOS after all, the next copy takes its place.
                Otherwise further copies only prolong this: their alarms may depend on the frames between them.
    examined    The frame is overdue. If it is a lone live report that raises an SOS, that event is published now.
    forgotten   The workers have passed the last copy. This is all that happens while they keep up.

No device's state is changed. The frame is applied in its turn, which gives an event with the same id, and only that one
is left out. A checkpoint keeps which devices are noted, or after a restart an SOS that still holds would pass for a new
one. It does not keep their frames, so those count as examined.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from decoders.alarms import SOS
from decoders.events import Context
from decoders.protocol import FrameError
from decoders.registry import PROTOCOLS
from schemas import work
from schemas.ids import split_key
from streams import alarms
from streams.clocks import STALE_MS
from streams.device import Device
from streams.timeline import Moment
from streams.turn import Turn

OVERDUE_MS = 1500
FORGET_MS = 3_600_000
MAX_DEVICES = 10_000
"""How many devices of one partition can be noted. Beyond that, an SOS waits for the workers."""


@dataclass
class _Noted:
    first: work.Copy | None
    """The first copy that came. None once it is examined."""
    last_at: int
    published_id: str | None = None


class _Press(NamedTuple):
    position: work.Position | None
    momentary: bool
    alone: bool
    """Its frame has no other report."""


class Shortcut:
    def __init__(self, turn: Turn, devices: Mapping[str, Device]) -> None:
        self._turn = turn
        self._devices = devices
        self._noted: dict[str, _Noted] = {}

    @property
    def waiting(self) -> bool:
        """Whether a copy is still to be examined."""
        return any(noted.first and not self._is_passed(key, noted) for key, noted in self._noted.items())

    def note(self, copy: work.Copy) -> None:
        noted = self._noted.get(copy.key)
        if noted and not self._is_passed(copy.key, noted):
            noted.last_at = max(noted.last_at, copy.at)
            if noted.first and self._presses(noted.first) == []:
                noted.first = copy
        elif noted or len(self._noted) < MAX_DEVICES:
            self._forget(copy.key)
            self._noted[copy.key] = _Noted(copy, copy.at)

    def tick(self) -> None:
        for key, noted in list(self._noted.items()):
            if self._is_passed(key, noted) or self._turn.clock - noted.last_at > FORGET_MS:
                self._forget(key)
            elif (copy := noted.first) and self._turn.clock - copy.at >= OVERDUE_MS:
                noted.first = None
                if (presses := self._presses(copy)) == []:
                    self._forget(key)
                elif presses:
                    noted.published_id = self._publish(copy, presses)

    def checkpoint(self) -> dict[str, tuple[int, str | None]]:
        return {key: (noted.last_at, noted.published_id) for key, noted in self._noted.items()}

    def restore(self, saved: Mapping[str, tuple[int, str | None]]) -> None:
        self._noted = {key: _Noted(None, *values) for key, values in saved.items()}
        self._turn.published_early = {noted.published_id for noted in self._noted.values() if noted.published_id}

    def _is_passed(self, key: str, noted: _Noted) -> bool:
        return key in self._devices and self._devices[key].last_seen >= noted.last_at

    def _forget(self, key: str) -> None:
        if (noted := self._noted.pop(key, None)) and noted.published_id:
            self._turn.published_early.discard(noted.published_id)

    def _presses(self, copy: work.Copy) -> list[_Press] | None:
        """The copy's reports that have an SOS. None if it gives no reports by itself, as a piece of a long message."""
        protocol, device_id = split_key(copy.key)
        if protocol not in PROTOCOLS:
            return None
        context = Context(device_id, copy.at, copy.transport, self._turn.options(self._device(copy.key)))
        try:
            reports = PROTOCOLS[protocol].decode(copy.frame, context).reports
        except FrameError:  # the workers reject it
            return None
        if not reports:
            return None
        return [
            _Press(work.position_of(record), momentary=SOS not in active, alone=len(reports) == 1)
            for record, active, _, momentary in reports
            if SOS in active or SOS in momentary
        ]

    def _publish(self, copy: work.Copy, presses: list[_Press]) -> str | None:
        device = self._device(copy.key)
        if SOS in device.alarms or device.last_seen >= copy.at:
            return None
        for position, momentary, alone in presses:
            if not (position and position.time_valid and position.time):
                continue
            is_live = position.time > device.report_time and abs(copy.at - position.time) <= STALE_MS
            # Where an SOS holds over several reports, which of them raises it depends on those around it.
            if is_live and (alone or momentary):
                moment = Moment(position.event_id, position.time, copy.at, position)
                return alarms.publish_early(self._turn, device, SOS, moment, momentary)
        return None

    def _device(self, key: str) -> Device:
        return self._devices.get(key) or Device(key, *split_key(key))
