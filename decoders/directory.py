"""The device registry as front-ends, workers and stream processors see it."""

import re
import threading
from collections.abc import Callable, Mapping, Sequence
from sys import intern
from typing import Any, Final

from msgspec import msgpack
from pydantic import ValidationError

from decoders.options import Options, describe
from decoders.packed import Packed, Row
from decoders.packed_views import View
from schemas.ids import split_key
from schemas.skim import skim_device, skim_registration
from schemas.wire import Reader, Record

DISTINCT_OPTIONS = 4096
_REGISTRY_FIELDS = ("time_zone", "family")
DISTINCT_PROFILES: Final = 65_536
MAX_STRANGERS: Final = 100_000
"""How many devices that are not in the registry may be remembered as such."""


def phone_digits(number: str) -> str:
    """A phone number without punctuation, plus sign or leading zeros."""
    plain = number.lstrip("+0")
    return plain if plain.isdecimal() else re.sub(r"\D", "", number).lstrip("0")


def device_options(defaults: Options, device: Record) -> Options:
    """A protocol's default options overlaid with a registry entry; ValueError if they do not fit."""
    model = type(defaults)
    own = {name: device[name] for name in _REGISTRY_FIELDS if device.get(name) and name in model.model_fields}
    own |= device.get("options") or {}
    if forbidden := model.server_only.intersection(own):
        raise ValueError(f"{', '.join(sorted(forbidden))} can only be set in the gateway's settings")
    if not own:
        return defaults
    try:
        return model.model_validate({name: getattr(defaults, name) for name in defaults.model_fields_set} | own)
    except ValidationError as error:
        raise ValueError(describe(error)) from None


class _Profile:
    """What is asked about a device for each of its frames. Devices that are alike share one."""

    def __init__(self, options: Options | None, enabled: bool, groups: Sequence[str]) -> None:
        self.options = options
        self.enabled = enabled
        self.groups = groups


_STRANGER: Final = _Profile(None, True, ())


class Directory:
    """Records of `devices` and `registrations` by device key. Any thread may read or write.

    Records are kept as compressed bytes, and decoded each time that they are read. Only devices that are heard from get
    a profile, which serves `options`, `refusal` and `groups` with one look into a dict.
    """

    def __init__(self, defaults: Mapping[str, Options], policy: str = "open", limit: int = 2_000_000) -> None:
        self.defaults = defaults
        self.policy = policy
        self.limit = limit
        self._lock = lock = threading.RLock()
        self._devices = devices = Packed()
        self._registrations = registrations = Packed()
        self._readers: dict[str, Reader] = {}
        self.devices: Mapping[str, Record] = View(devices, devices.keys, lock, self._device_in)
        self.registrations: Mapping[str, Record] = View(registrations, registrations.keys, lock, self._registration_in)
        self.key_by_phone: Mapping[str, str] = View(devices, devices.phones, lock, _key_in)
        self.key_by_plate: Mapping[str, str] = View(devices, devices.plates, lock, _key_in)
        """Plates that operators entered in the registry."""
        self.key_by_registered_plate: Mapping[str, str] = View(registrations, registrations.plates, lock, _key_in)
        self.watchers: list[Callable[[str], None]] = []
        """Each is told the key of a device that changed, on the writer's thread."""
        self._profiles: dict[str, _Profile] = {}
        self._shared_profiles: dict[object, _Profile] = {}
        self._shared_options: dict[str, Options] = {}
        self._valid_options: set[tuple[str, bytes]] = set()
        """Protocols, each with options in their stored form that were found to fit it."""

    def options(self, protocol: str, key: str) -> Any:
        options = self._profile(key).options
        return self.defaults[protocol] if options is None else options

    def refusal(self, key: str) -> str | None:
        """Why this device may not connect at all."""
        profile = self._profile(key)
        if profile is _STRANGER:
            return (
                None if self.policy == "open" else "the device is not in the registry, and the policy is `registered`"
            )
        return None if profile.enabled else "the device is disabled in the registry"

    def groups(self, key: str) -> Sequence[str]:
        return self._profile(key).groups

    def set_device(self, key: str, device: Record | None) -> None:
        if device is None:
            self._store_device(key, None, "", "")
        else:
            self._options_of(key, device)
            self._store_device(key, msgpack.encode(device), _text(device, "plate"), _text(device, "phone"))

    def set_registration(self, key: str, registration: Record | None) -> None:
        with self._lock:
            if registration is None:
                self._registrations.remove(key)
            else:
                self._registrations.put(key, msgpack.encode(registration), _text(registration, "plate"), "", self.limit)

    def take_device(self, key: str, value: bytes, read: Reader) -> None:
        """Like `set_device(key, read(value))` for a record of the current schema, but many times quicker."""
        try:
            plate, phone, options = skim_device(value)
        except (ValueError, IndexError):
            self.set_device(key, read(value))
            return
        kind = (split_key(key)[0], options)
        if kind not in self._valid_options:
            self._options_of(key, read(value))
            if len(self._valid_options) >= DISTINCT_OPTIONS:
                self._valid_options.clear()
            self._valid_options.add(kind)
        self._readers["devices"] = read
        self._store_device(key, value, plate, phone)

    def take_registration(self, key: str, value: bytes, read: Reader) -> None:
        """Like `set_registration(key, read(value))` for a record of the current schema."""
        try:
            plate = skim_registration(value)
        except (ValueError, IndexError):
            self.set_registration(key, read(value))
            return
        self._readers["registrations"] = read
        with self._lock:
            self._registrations.put(key, value, plate, "", self.limit)

    def _store_device(self, key: str, value: bytes | None, plate: str, phone: str) -> None:
        with self._lock:
            if value is None:
                self._devices.remove(key)
            else:
                self._devices.put(key, value, plate, phone_digits(phone) if phone else "", self.limit)
            if key in self._profiles:
                del self._profiles[key]
        for watcher in self.watchers:
            watcher(key)

    def _profile(self, key: str) -> _Profile:
        profile = self._profiles.get(key)
        return self._make_profile(key) if profile is None else profile

    def _make_profile(self, key: str) -> _Profile:
        with self._lock:
            profile, row = _STRANGER, self._devices.row(self._devices.keys, key)
            if row is not None:
                device = self._device_in(row)
                options, enabled = self._options_of(key, device), bool(device.get("enabled", True))
                groups = tuple(intern(name) for name in device.get("groups") or ())
                if len(self._shared_profiles) >= DISTINCT_PROFILES:
                    self._shared_profiles.clear()
                alike = (id(options), enabled, groups)
                profile = self._shared_profiles.setdefault(alike, _Profile(options, enabled, groups))
            if len(self._profiles) >= self._devices.keys.size + MAX_STRANGERS:
                self._profiles.clear()
            self._profiles[key] = profile
            return profile

    def _options_of(self, key: str, device: Record) -> Options:
        protocol, _ = split_key(key)
        if protocol not in self.defaults:
            raise ValueError(f"the key must be <protocol>:<device_id>, and {protocol!r} is no protocol")
        # Most of a fleet shares a few sets of options, so each is validated and kept once.
        own = repr([protocol, *(device.get(name) for name in (*_REGISTRY_FIELDS, "options"))])
        options = self._shared_options.get(own)
        if options is None:
            if len(self._shared_options) >= DISTINCT_OPTIONS:
                self._shared_options.clear()
            options = self._shared_options[own] = device_options(self.defaults[protocol], device)
        return options

    def _device_in(self, row: Row) -> Record:
        return self._decode("devices", row[1])

    def _registration_in(self, row: Row) -> Record:
        return self._decode("registrations", row[1])

    def _decode(self, topic: str, value: bytes) -> Record:
        """A record from Kafka starts with a zero byte, and one that was given as a dict never does."""
        record: Record = msgpack.decode(value) if value[0] else self._readers[topic](value)
        return record


def _key_in(row: Row) -> str:
    return row[0]


def _text(record: Record, name: str) -> str:
    return record.get(name) or ""
