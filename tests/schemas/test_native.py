"""The hot modules are compiled where there is a compiler, and are plain Python everywhere else."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from schemas import native

PACKAGES = ("schemas", "runtime", "decoders", "ingest", "streams", "fleetwire")
HEARTBEAT, ITS_REPLY = "7e000200000138001380000001a97e", "7e8001000501380013800000000001000200"

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def python(folder, *arguments, text=None, **variables):
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(command, cwd=folder, env=os.environ | variables, input=text, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def compiled_modules(folder, **variables):
    script = f"import importlib; print(*(importlib.import_module(name).__file__ for name in {native.MODULES}))"
    return sum(file.endswith(".so") for file in python(folder, "-c", script, **variables).stdout.split())


@pytest.fixture
def checkout(tmp_path):
    for package in PACKAGES:
        shutil.copytree(native.ROOT / package, tmp_path / package)
    for file in ("pyproject.toml", "README.md", "hatch_build.py", ".gitignore"):
        shutil.copy(native.ROOT / file, tmp_path)
    return tmp_path


@pytest.mark.thorough
@needs_compiler
def test_compiled_is_the_default_and_can_be_switched_off():
    assert compiled_modules(native.ROOT) == len(native.MODULES), "run `make install`"
    assert compiled_modules(native.ROOT, FLEETWIRE_PURE_PYTHON="1") == 0


@pytest.mark.thorough
@needs_compiler
def test_an_edit_is_never_hidden_by_an_older_build(checkout):
    assert compiled_modules(checkout) == len(native.MODULES)
    with (checkout / "schemas/ids.py").open("a") as source:
        source.write("# edited\n")
    assert compiled_modules(checkout) == 0


@pytest.mark.thorough
@pytest.mark.parametrize("compiler", ["no-such-compiler", pytest.param("false", marks=pytest.mark.long)])
def test_without_a_working_compiler_the_wheel_is_plain_python_and_works(checkout, tmp_path_factory, compiler):
    shutil.rmtree(checkout / "schemas/_native", ignore_errors=True)
    build = python(checkout, "-m", "hatchling", "build", "-t", "wheel", CC=compiler)
    assert "runs as plain Python" in build.stderr
    (wheel,) = checkout.glob("dist/*-py3-none-any.whl")
    installed = tmp_path_factory.mktemp("installed")
    zipfile.ZipFile(wheel).extractall(installed)
    assert compiled_modules(installed) == 0
    assert str(installed) in python(installed, "-c", "from fleetwire import ports; print(ports.__file__)").stdout
    assert ITS_REPLY in python(installed, "-m", "fleetwire", "decode", "--protocol=jt808", text=HEARTBEAT).stdout
