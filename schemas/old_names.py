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

NAMES = {
    "decoders.teltonika.io.common": {"COMMON": "decoders.teltonika.io.retired:"},
}
"""By a module's present path, its old names: `New` if renamed, `module:` if moved, `module:New` if both."""


def attach(namespace: dict[str, Any]) -> None:
    """Give a module its old names. A compiled one calls this itself, since mypyc may load it past the hook."""
    path = namespace["__name__"]

    def find(name: str) -> Any:
        if name == "__all__":  # for `import *`
            return [*(each for each in namespace if not each.startswith("_")), *NAMES[path]]
        if name not in NAMES[path]:
            raise AttributeError(f"module {path!r} has no attribute {name!r}")
        module, _, new = NAMES[path][name].rpartition(":")
        return getattr(import_module(module or path), new or name)

    namespace["__getattr__"] = find


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        attach(vars(module))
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
        if name in NAMES and (found := PathFinder.find_spec(name, path)) and found.origin:
            found.loader = _WithOldNames(name, found.origin)
            return found
        return None


def activate() -> None:
    sys.meta_path.insert(0, _Finder())
