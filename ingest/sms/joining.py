"""Joining the parts of concatenated messages. It does no I/O and reads no clock."""

from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from ingest.sms.pdu import Place, Sms

MAX_WAITING_PARTS = 100_000
MAX_WAITING_PER_SENDER = 1024
REMEMBERED_MESSAGES = 1000
"""How many joined messages are kept, to recognise a part that the gateway delivers again."""

_Key = tuple[str, int, int]


@dataclass(slots=True)
class Group:
    first: Sms
    since: int
    parts: dict[int, bytes] = field(default_factory=dict)

    def joined(self) -> Sms:
        return self.first._replace(data=b"".join(data for _, data in sorted(self.parts.items())))


class Joiner:
    def __init__(self, max_age_ms: int, abandon: Callable[[Group, int], None]) -> None:
        """`abandon` takes each message that stays incomplete, and the time at which that became final."""
        self._max_age_ms = max_age_ms
        self._abandon = abandon
        self._waiting: OrderedDict[_Key, Group] = OrderedDict()
        self._joined: OrderedDict[_Key, Group] = OrderedDict()
        self._parts_of: Counter[str] = Counter()
        self.waiting_parts = 0

    def has_room(self, sender: str, place: Place) -> bool:
        """Whether a part may be added. One of a message that has begun always may."""
        return (sender, place.reference, place.total) in self._waiting or (
            self.waiting_parts < MAX_WAITING_PARTS and self._parts_of[sender] < MAX_WAITING_PER_SENDER
        )

    def add(self, part: Sms, place: Place, at: int) -> Sms | None:
        """The whole message, if this part completes it or repeats a part of one that is complete."""
        self.expire(at)
        key = (part.sender, place.reference, place.total)
        if (done := self._joined.get(key)) and done.parts[place.number] == part.data:
            return done.joined()
        self._joined.pop(key, None)
        if key in self._waiting and self._waiting[key].parts.get(place.number, part.data) != part.data:
            self._abandon(self._remove(key), at)  # the sender has reused the reference
        group = self._waiting.setdefault(key, Group(part, at))
        if place.number not in group.parts:
            group.parts[place.number] = part.data
            self._parts_of[part.sender] += 1
            self.waiting_parts += 1
        if len(group.parts) < place.total:
            return None
        self._joined[key] = self._remove(key)
        if len(self._joined) > REMEMBERED_MESSAGES:
            self._joined.popitem(last=False)
        return group.joined()

    def expire(self, now: int) -> None:
        while key := self._oldest_if_expired(self._waiting, now):
            group = self._remove(key)
            self._abandon(group, group.since + self._max_age_ms)
        while key := self._oldest_if_expired(self._joined, now):
            del self._joined[key]

    def _oldest_if_expired(self, groups: OrderedDict[_Key, Group], now: int) -> _Key | None:
        key = next(iter(groups), None)
        return key if key and now - groups[key].since > self._max_age_ms else None

    def _remove(self, key: _Key) -> Group:
        group, sender = self._waiting.pop(key), key[0]
        self.waiting_parts -= len(group.parts)
        self._parts_of[sender] -= len(group.parts)
        if not self._parts_of[sender]:
            del self._parts_of[sender]
        return group
