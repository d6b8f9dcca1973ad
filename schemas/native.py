"""The few modules that every position passes through, compiled by mypyc from their own source.

`hatch_build.py` compiles them at installation. They are used only while they match the source, so an edit is never
hidden by an older build, and everything runs as plain Python where there is no compiler.
"""

import os
import sys
from collections.abc import Sequence
from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

MODULES = (
    "schemas.compiler",
    "schemas.ids",
    "schemas.skim",
    "runtime.clock",
    "runtime.handover",
    "runtime.headers",
    "runtime.output",
    "decoders.dialogue",
    "decoders.directory",
    "decoders.events",
    "decoders.fanout",
    "decoders.jt808.decoding",
    "decoders.jt808.framing",
    "decoders.jt808.messages.message",
    "decoders.jt808.positions",
    "decoders.jt808.samples",
    "decoders.jt808.session",
    "decoders.jt808.urgency",
    "decoders.packed",
    "decoders.signals.naming",
    "decoders.signals.records",
    "decoders.teltonika.avl",
    "decoders.teltonika.decoding",
    "decoders.teltonika.positions",
    "decoders.worker.batch",
    "decoders.worker.records",
    "ingest.connection",
    "ingest.gathering",
    "ingest.link",
    "ingest.pool",
    "ingest.port",
    "ingest.publisher",
    "ingest.tcp",
)
LIBRARY = "fleetwire_native"
ROOT = Path(__file__).parent.parent
OFF_SWITCH = "FLEETWIRE_PURE_PYTHON"


def source_of(module: str) -> Path:
    return Path(*module.split(".")).with_suffix(".py")


def build_folder() -> Path:
    """Named after the sources and the interpreter."""
    digest = sha256(EXTENSION_SUFFIXES[0].encode())
    for module in MODULES:
        digest.update((ROOT / source_of(module)).read_bytes())
    return ROOT / "schemas" / "_native" / digest.hexdigest()[:16]


class _Finder:
    def __init__(self, folder: Path) -> None:
        self._files = {name: folder / f"{name}{EXTENSION_SUFFIXES[0]}" for name in (*MODULES, f"{LIBRARY}__mypyc")}

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        return spec_from_file_location(name, self._files[name]) if name in self._files else None


def activate() -> None:
    if not os.environ.get(OFF_SWITCH) and (folder := build_folder()).is_dir():
        sys.meta_path.insert(0, _Finder(folder))


def active() -> bool:
    return any(isinstance(finder, _Finder) for finder in sys.meta_path)
