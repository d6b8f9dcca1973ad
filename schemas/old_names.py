"""Released import paths and names that have since changed, and the import hook that keeps them working.

An old path or name gives the very object that the new one gives. Nothing is imported until it is asked for.
This lives in `schemas` because every other package imports that one first.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

MODULES = {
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
        return None


def activate() -> None:
    sys.meta_path.insert(0, _Finder())
