"""Released import paths and names that have since changed, and the import hook that keeps them working.

An old path or name gives the very object that the new one gives. Nothing is imported until it is asked for.
This lives in `schemas` because every other package imports that one first.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

MODULES = {
    "decoders.teltonika.io.fmb": "decoders.teltonika.io.retired",
    "decoders.teltonika.io.fmx640": "decoders.teltonika.io.retired",
    "fleetwire.client": "fleetwire.api.client",
    "fleetwire.demo": "fleetwire.simulator.demo",
    "fleetwire.embedded": "fleetwire.local.embedded",
    "fleetwire.inputs": "fleetwire.files.inputs",
    "fleetwire.inspection": "fleetwire.files.inspection",
    "fleetwire.ports": "fleetwire.local.ports",
    "fleetwire.processes": "fleetwire.local.processes",
    "fleetwire.records": "fleetwire.api.raw_records",
    "fleetwire.repartition": "fleetwire.tools.repartition",
    "fleetwire.replay": "fleetwire.tools.replay",
    "fleetwire.spreadsheet": "fleetwire.files.spreadsheet",
}
"""Old path to new. The modules inside a package move with it."""

RENAMED = {
    "decoders.coastradio.frames": {"Message": "RadioMessage"},
    "decoders.coastradio.messages": {"Command": "RadioCommand"},
    "fleetwire.api.history": {"History": "RecentRecords"},
    "fleetwire.api.publisher": {"Publisher": "ConfirmedWriter"},
    "fleetwire.cli.options": {"Command": "Callback"},
    "fleetwire.simulator.frames.jt808": {"Message": "PlatformMessage"},
    "fleetwire.simulator.link": {"Link": "DeviceSocket"},
    "ingest.coastradio.recordings": {"Archive": "RecordingArchive"},
    "ingest.gateway": {"Gateway": "IngestGateway"},
    "runtime.registry": {"Registry": "SchemaRegistry"},
    "streams.device": {"Link": "LatestLink", "Command": "QueuedCommand"},
    "streams.history": {"History": "PartitionHistory"},
}
"""By module, old name to new."""

MOVED = {
    "decoders.jt808.messages.extras": {
        "decoders.jt808.messages.assistance": (
            "BLIND_SPOT_ALARM BLIND_SPOT_ALARMS DRIVER_ALARM DRIVER_ALARMS "
            "ROAD_ALARM ROAD_ALARMS TYRE_ALARM TYRE_EVENTS"
        )
    },
    "decoders.teltonika.io.common": {"decoders.teltonika.io.retired": "COMMON"},
    "fleetwire.api.events": {"fleetwire.api.downloads": "CHUNK_BYTES", "fleetwire.api.windows": "MAX_PAGE"},
    "fleetwire.api.history": {"fleetwire.history.readers": "BUFFER_KBYTES"},
    "ingest.listeners": {"ingest.certificates": "tls_context"},
    "streams.alarms": {"streams.relayed": "relay REPEAT_MS", "streams.retired": "BACKLOG_GAP_MS apply_late_report"},
    "streams.commands": {
        "streams.command_sending": "MAX_FRAMES_BYTES MAX_FRAME_REQUESTS FRESH_MS log",
        "streams.command_results": "MAX_CAUSE_CHARS REMEMBERED_IDS",
        "streams.waits": "MAX_WAIT_MS",
    },
    "streams.table": {"streams.retired": "PartitionedStore StateTable"},
}
"""By module, where its names have gone."""


def names_of(path: str) -> dict[str, tuple[str, str]]:
    """Each old name of a module, with the module and the name that it has now."""
    moved = {name: (home, name) for home, names in MOVED.get(path, {}).items() for name in names.split()}
    return moved | {old: (path, new) for old, new in RENAMED.get(path, {}).items()}


class _WithOldNames(SourceFileLoader):
    """Gives a module a `__getattr__` for its old names. A compiled module is not loaded by it, and can have none."""

    def exec_module(self, module: ModuleType) -> None:
        names = names_of(self.name)

        def find(name: str) -> Any:
            if name == "__all__":  # for `import *`
                return [*(each for each in vars(module) if not each.startswith("_")), *names]
            if name not in names:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, new = names[name]
            return getattr(import_module(home), new)

        vars(module)["__getattr__"] = find
        super().exec_module(module)


def _new_path(name: str) -> str | None:
    for old, new in MODULES.items():
        if name == old or name.startswith(f"{old}."):
            return new + name.removeprefix(old)
    return None


class _Alias:
    """Loads a module by its new path, and files it under the old one too."""

    def __init__(self, target: ModuleSpec) -> None:
        self._target: Any = target

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._target.name)

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        code: CodeType = self._target.loader.get_code(self._target.name)
        return code


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if (new := _new_path(name)) and (found := find_spec(new)):
            loader: Any = _Alias(found)
            return ModuleSpec(name, loader, origin=found.origin, is_package=bool(found.submodule_search_locations))
        if names_of(name) and (found := PathFinder.find_spec(name, path)) and found.origin:
            found.loader = _WithOldNames(name, found.origin)
            return found
        return None


def activate() -> None:
    sys.meta_path.insert(0, _Finder())
