"""The device registry as front-ends, workers and stream processors see it."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from pydantic import ValidationError

from decoders.options import Options, describe
from schemas.ids import split_key
from schemas.wire import Record

DISTINCT_OPTIONS = 4096
_REGISTRY_FIELDS = ("time_zone", "family")


def phone_digits(number: str) -> str:
    """A phone number without punctuation, plus sign or leading zeros."""
    return re.sub(r"\D", "", number).lstrip("0")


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


class Directory:
    """Records of `devices` and `registrations` by device key. One thread may write while others read."""

    def __init__(self, defaults: Mapping[str, Options], policy: str = "open", limit: int = 2_000_000) -> None:
        self.defaults = defaults
        self.policy = policy
        self.limit = limit
        self.devices: dict[str, Record] = {}
        self.registrations: dict[str, Record] = {}
        self.key_by_phone: dict[str, str] = {}
        self.key_by_plate: dict[str, str] = {}
        """Plates that operators entered in the registry."""
        self.key_by_registered_plate: dict[str, str] = {}
        self.watchers: list[Callable[[str], None]] = []
        """Each is told the key of a device that changed, on the writer's thread."""
        self._options: dict[str, Options] = {}
        self._shared_options: dict[str, Options] = {}

    def options(self, protocol: str, key: str) -> Any:
        return self._options.get(key) or self.defaults[protocol]

    def refusal(self, key: str) -> str | None:
        """Why this device may not connect at all."""
        device = self.devices.get(key)
        if device is None:
            return (
                None if self.policy == "open" else "the device is not in the registry, and the policy is `registered`"
            )
        return None if device.get("enabled", True) else "the device is disabled in the registry"

    def set_device(self, key: str, device: Record | None) -> None:
        options = None if device is None else self._options_of(key, device)
        old = self._replace(self.devices, key, device)
        _reindex(self.key_by_phone, key, phone_digits(_text(old, "phone")), phone_digits(_text(device, "phone")))
        _reindex(self.key_by_plate, key, _text(old, "plate"), _text(device, "plate"))
        if options is None:
            self._options.pop(key, None)
        else:
            self._options[key] = options
        for watcher in self.watchers:
            watcher(key)

    def set_registration(self, key: str, registration: Record | None) -> None:
        old = self._replace(self.registrations, key, registration)
        _reindex(self.key_by_registered_plate, key, _text(old, "plate"), _text(registration, "plate"))

    def _options_of(self, key: str, device: Record) -> Options | None:
        protocol, _ = split_key(key)
        if protocol not in self.defaults:
            raise ValueError(f"the key must be <protocol>:<device_id>, and {protocol!r} is no protocol")
        # Most of a fleet shares a few sets of options, so each is validated and kept once.
        own = repr([protocol, *(device.get(name) for name in (*_REGISTRY_FIELDS, "options"))])
        if own not in self._shared_options:
            if len(self._shared_options) >= DISTINCT_OPTIONS:
                self._shared_options.clear()
            self._shared_options[own] = device_options(self.defaults[protocol], device)
        return self._shared_options[own]

    def _replace(self, table: dict[str, Record], key: str, record: Record | None) -> Record | None:
        if record is None:
            return table.pop(key, None)
        old = table.get(key)
        if old is None and len(table) >= self.limit:
            raise ValueError(f"the table already holds {self.limit} devices; raise max_devices")
        table[key] = record
        return old


def _text(record: Record | None, name: str) -> str:
    return (record and record.get(name)) or ""


def _reindex(index: dict[str, str], key: str, old: str, new: str) -> None:
    if old != new and index.get(old) == key:
        del index[old]
    if new:
        index[new] = key
