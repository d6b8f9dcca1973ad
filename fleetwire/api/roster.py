"""Every known device in the order of its key, with what lists are filtered and searched by.

The devices are split into sections of a few thousand. A section holds its texts in arrays of bytes, so a filter
visits sections and never devices. A change replaces its section, and a request keeps the sections that it began with.
"""

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from fleetwire.api.table import Table
from fleetwire.api.texts import Mask, Texts
from runtime.registry_http import RegistryAway
from schemas.ids import split_key
from schemas.skim import skim_names, skim_online, skim_registration

SECTION_DEVICES = 4096
MAX_STALE = 50_000
"""Changes are worked in at the next request, or when so many devices have changed."""
_REGISTERED, _ONLINE = 1, 2
_GROUP_EDGE = b"\xff"
"""UTF-8 has no such byte, so no name can imitate it."""


class Filter(NamedTuple):
    search: str = ""
    protocol: str | None = None
    group: str | None = None
    online: bool | None = None
    registered: bool | None = None
    within: tuple[str, ...] = ()
    """Only devices in one of these groups, if there are any."""


class _Facts(NamedTuple):
    text: bytes
    groups: bytes
    flags: int


class _Section(NamedTuple):
    keys: list[str]
    texts: Texts
    groups: Texts
    flags: NDArray[np.uint8]

    def rows(self, wanted: Filter, words: Sequence[str]) -> NDArray[np.intp]:
        mask = np.ones(len(self.keys), np.bool_)
        if wanted.protocol:
            mask[: bisect_left(self.keys, f"{wanted.protocol}:")] = False
            mask[bisect_left(self.keys, f"{wanted.protocol};") :] = False  # the character after the colon
        for flag, value in ((_REGISTERED, wanted.registered), (_ONLINE, wanted.online)):
            if value is not None:
                mask &= self.flags & flag == flag * value
        if wanted.group and mask.any():
            mask &= self.groups.holding(_group(wanted.group))
        if wanted.within and mask.any():
            mask &= np.logical_or.reduce([self.groups.holding(_group(name)) for name in wanted.within])
        for word in words:
            if not mask.any():
                break
            mask &= self._matching(word)
        return mask.nonzero()[0]

    def changed(self, changes: dict[str, _Facts | None]) -> list["_Section"]:
        """The sections that replace this one after the changes: none if it is left empty, several if it grows too
        large.
        """
        flags = self.flags.copy()
        for key, facts in changes.items():
            row = self._row_of(key)
            if facts is None or row is None or (self.texts[row], self.groups[row]) != facts[:2]:
                return self._rebuilt(changes)
            flags[row] = facts.flags
        return [self._replace(flags=flags)]

    def _rebuilt(self, changes: dict[str, _Facts | None]) -> list["_Section"]:
        keys, texts, groups, flags = self.keys.copy(), self.texts.all(), self.groups.all(), self.flags.tolist()
        for key, facts in changes.items():
            row = bisect_left(keys, key)
            old = slice(row, row + (keys[row : row + 1] == [key]))
            if facts is None:
                del keys[old], texts[old], groups[old], flags[old]
            else:
                keys[old], texts[old], groups[old], flags[old] = [key], [facts.text], [facts.groups], [facts.flags]
        size = SECTION_DEVICES if len(keys) >= 2 * SECTION_DEVICES else 2 * SECTION_DEVICES
        parts = (slice(start, start + size) for start in range(0, len(keys), size))
        return [_Section(keys[it], Texts(texts[it]), Texts(groups[it]), np.array(flags[it], np.uint8)) for it in parts]

    def _matching(self, word: str) -> Mask:
        mask = self.texts.holding(_utf8(word))
        if word.isdigit() and word.startswith("0"):  # an id as a label prints it, with leading zeros
            first = 0
            while first < len(self.keys):
                protocol, _ = split_key(self.keys[first])
                if (row := self._row_of(f"{protocol}:{word.lstrip('0')}")) is not None:
                    mask[row] = True
                first = bisect_left(self.keys, f"{protocol};", first + 1) if ":" in self.keys[first] else first + 1
        return mask

    def _row_of(self, key: str) -> int | None:
        row = bisect_left(self.keys, key)
        return row if self.keys[row : row + 1] == [key] else None


_EMPTY = _Section([], Texts([]), Texts([]), np.zeros(0, np.uint8))


class Selection(Sequence[str]):
    """Sorted keys, which are only picked out when they are asked for."""

    def __init__(self, parts: Iterable[tuple[list[str], range | NDArray[np.intp]]]) -> None:
        self._parts = list(parts)
        self._starts = [0, *accumulate(len(rows) for _, rows in self._parts)]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return (keys[row] for keys, rows in self._parts for row in rows)

    @overload
    def __getitem__(self, place: int) -> str: ...
    @overload
    def __getitem__(self, place: slice) -> list[str]: ...
    def __getitem__(self, place: int | slice) -> str | list[str]:
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        place = range(len(self))[place]
        part = bisect_right(self._starts, place) - 1
        keys, rows = self._parts[part]
        return keys[rows[place - self._starts[part]]]


class Roster:
    """The sorted list of devices, kept up to date by watching the three tables. Any thread may select."""

    def __init__(self, devices: Table, registrations: Table, states: Table) -> None:
        self._devices, self._registrations, self._states = devices, registrations, states
        self._sections: list[_Section] = []
        self._stale: set[str] = set()
        self._built = False
        self._away: str | None = None
        """Why some record could not be read in the last update. Its device is listed, and stays stale."""
        self._noting = threading.Lock()
        self._updating = threading.Lock()
        devices.watcher = registrations.watcher = self._note
        states.watcher = self._note_state

    def select(self, wanted: Filter) -> Selection:
        """The keys that pass a filter, by every record that the tables had taken before the call."""
        (sections, away), words = self._update(), list(dict.fromkeys(wanted.search.casefold().split()))
        if away and (words or wanted.group or wanted.within or wanted.online is not None):
            raise RegistryAway(away)
        if wanted == Filter():
            return Selection((section.keys, range(len(section.keys))) for section in sections)
        return Selection((section.keys, section.rows(wanted, words)) for section in sections)

    def keep_up(self, waiting: Callable[[], None]) -> None:
        """Build the roster, or work in many changes, so that no request has to. `waiting` is called meanwhile."""
        if (not self._built or (len(self._stale) > MAX_STALE and not self._away)) and not self._updating.locked():
            self._update(waiting)

    def _note(self, key: str, *_: bytes | None) -> None:
        with self._noting:
            if self._built:
                self._stale.add(key)

    def _note_state(self, key: str, old: bytes | None, new: bytes | None) -> None:
        """Note a new state only if it goes online or offline. Most only move a device, which changes nothing here."""
        if self._built:
            before, after = (self._states.skimmed(value, skim_online) for value in (old, new))
            if before is None or before != after:
                self._note(key)

    def _update(self, waiting: Callable[[], None] = lambda: None) -> tuple[list[_Section], str | None]:
        with self._updating:
            with self._noting:
                stale, self._stale, built, self._built = self._stale, set(), self._built, True
            if not built:
                stale = {*self._devices.names(), *self._registrations.names(), *self._states.names()}
            self._away = None
            try:
                if stale:
                    self._sections = self._with_changes(sorted(stale), waiting)
            except BaseException:
                with self._noting:
                    self._stale |= stale
                raise
            return self._sections, self._away

    def _with_changes(self, stale: list[str], waiting: Callable[[], None]) -> list[_Section]:
        old, sections, start = self._sections or [_EMPTY], [], 0
        for section, following in zip(old, [*old[1:], None], strict=True):
            end = bisect_left(stale, following.keys[0], start) if following else len(stale)
            if end - start > SECTION_DEVICES:  # so many are read afresh in pieces, which bounds the memory
                keys = sorted({*section.keys, *stale[start:end]}) if section.keys else stale[start:end]
                for first in range(0, len(keys), SECTION_DEVICES):
                    waiting()
                    sections += _EMPTY.changed({key: self._facts(key) for key in keys[first : first + SECTION_DEVICES]})
            elif end > start:
                sections += section.changed({key: self._facts(key) for key in stale[start:end]})
            else:
                sections.append(section)
            start = end
        return sections

    def _facts(self, key: str) -> _Facts | None:
        try:
            return self._read_facts(key)
        except RegistryAway as error:
            self._away = str(error)
            self._note(key)
            return _Facts(b"", b"", _REGISTERED if key in self._devices else 0)

    def _read_facts(self, key: str) -> _Facts | None:
        entry, registration = self._devices.stored(key), self._registrations.stored(key)
        state = self._states.stored(key)
        if entry is None and registration is None and state is None:
            return None
        names = self._devices.skimmed(entry, skim_names)
        if names is None:
            record = self._devices.get(key) or {}
            names = (record.get("name", ""), record.get("plate", ""), record.get("phone", ""), record.get("groups", []))
        plate = self._registrations.skimmed(registration, skim_registration)
        if plate is None:
            plate = (self._registrations.get(key) or {}).get("plate")
        online = self._states.skimmed(state, skim_online)
        if state is not None and online is not False:  # a damaged state counts as offline
            online = (self._states.get(key) or {}).get("online")
        text = " ".join(filter(None, (key, *names[:3], plate, *names[3]))).casefold()
        flags = (0 if entry is None else _REGISTERED) | (_ONLINE if online else 0)
        return _Facts(_utf8(text), b"".join(map(_group, names[3])), flags)


@cache
def roster_of(devices: Table, registrations: Table, states: Table) -> Roster:
    """The one roster of these tables, which all who list them share, since a table has only one watcher."""
    return Roster(devices, registrations, states)


def _group(name: str) -> bytes:
    return _GROUP_EDGE + _utf8(name) + _GROUP_EDGE


def _utf8(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
