"""Compiles the modules that schemas/native.py lists. It is the wheel's build hook, and `make install` runs it."""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).parent.resolve()
PACKAGES = ("schemas", "runtime", "decoders", "ingest")
# Other packages' types are left out, so the build is the same with or without them installed.
MYPY_FLAGS = ["--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
SETUP = """
from mypyc.build import mypycify
from setuptools import setup

setup(packages=[], ext_modules=mypycify({arguments!r}, opt_level="2", debug_level="0", group_name={library!r}))
"""


def compile_modules() -> Path | None:
    """The folder of compiled modules, or None where they cannot be built."""
    native = runpy.run_path(str(ROOT / "schemas" / "native.py"))
    folder: Path = native["build_folder"]()
    if folder.is_dir():
        return folder
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if not shutil.which(compiler):
        print(f"There is no {compiler}; Fleetwire runs as plain Python, which is slower.", file=sys.stderr)
        return None
    print("Compiling the hot modules; this takes about a minute.", file=sys.stderr)
    shutil.rmtree(folder.parent, ignore_errors=True)
    with tempfile.TemporaryDirectory() as name:
        scratch, built = Path(name), Path(name, "built")
        for package in PACKAGES:
            shutil.copytree(ROOT / package, scratch / package)
        sources = [str(native["source_of"](module)) for module in native["MODULES"]]
        script = SETUP.format(arguments=MYPY_FLAGS + sources, library=native["LIBRARY"])
        command = [sys.executable, "-c", script, "--quiet", "build_ext", "--build-lib", str(built)]
        run = subprocess.run(command, cwd=scratch, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        if run.returncode:
            print(f"{run.stdout[-4000:]}\nNothing was compiled; Fleetwire runs as plain Python.", file=sys.stderr)
            return None
        draft = folder.with_name("draft")
        draft.mkdir(parents=True)
        for library in filter(Path.is_file, built.rglob("*")):
            shutil.copy(library, draft / ".".join(library.relative_to(built).parts))
    return draft.rename(folder)


class CompileHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if (folder := compile_modules()) and version != "editable":
            build_data["force_include"][str(folder)] = folder.relative_to(ROOT).as_posix()
            build_data.update(pure_python=False, infer_tag=True)


if __name__ == "__main__":
    compile_modules()
