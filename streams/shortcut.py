"""An SOS overtakes the frames that wait for the workers, as when a whole fleet delivers its backlog.

A front-end copies each durable frame that may hold an SOS straight into `work`. For each device:

    noted       A copy has come, and its frame has not. Further copies only prolong this: their alarms may depend on
                the frames between them.
    examined    The frame is overdue. If it is a lone live report that raises an SOS, that event is published now.
    forgotten   The workers have passed the last copy. This is all that happens while they keep up.

No state is changed, and none of this is saved. The frame is applied in its turn, which gives an event with the same id,
and only that one is left out. After a restart it is not, and consumers drop it as any other repeat.
"""

from collections.abc import Mapping
from dataclasses import dataclass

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
        elif noted or len(self._noted) < MAX_DEVICES:
            self._forget(copy.key)
            self._noted[copy.key] = _Noted(copy, copy.at)

    def tick(self) -> None:
        for key, noted in list(self._noted.items()):
            if self._is_passed(key, noted) or self._turn.clock - noted.last_at > FORGET_MS:
                self._forget(key)
            elif (copy := noted.first) and self._turn.clock - copy.at >= OVERDUE_MS:
                noted.first = None
                noted.published_id = self._examine(copy)

    def _is_passed(self, key: str, noted: _Noted) -> bool:
        return key in self._devices and self._devices[key].last_seen >= noted.last_at

    def _forget(self, key: str) -> None:
        if (noted := self._noted.pop(key, None)) and noted.published_id:
            self._turn.published_early.discard(noted.published_id)

    def _examine(self, copy: work.Copy) -> str | None:
        protocol, device_id = split_key(copy.key)
        device = self._devices.get(copy.key) or Device(copy.key, protocol, device_id)
        if protocol not in PROTOCOLS or SOS in device.alarms or device.last_seen >= copy.at:
            return None
        context = Context(device_id, copy.at, copy.transport, self._turn.options(device))
        try:
            reports = PROTOCOLS[protocol].decode(copy.frame, context).reports
        except FrameError:  # the workers reject it
            return None
        for record, active, _, momentary in reports:
            position = work.position_of(record)
            if not (position and position.time_valid and position.time and SOS in (*active, *momentary)):
                continue
            is_live = position.time > device.report_time and abs(copy.at - position.time) <= STALE_MS
            # Where an SOS holds over several reports, which of them raises it depends on those around it.
            if is_live and (len(reports) == 1 or SOS not in active):
                moment = Moment(position.event_id, position.time, copy.at, position)
                return alarms.publish_early(self._turn, device, SOS, moment, momentary=SOS not in active)
        return None
