"""An old path or name gives the very object that the new one gives."""

import subprocess
import sys
from importlib import import_module

import pytest

from schemas import native, old_names
from tests.upgrade.release import CHECKOUT

WITH_OLD_NAMES = sorted(old_names.RENAMED.keys() | old_names.MOVED.keys())


@pytest.mark.parametrize(("old", "new"), old_names.MODULES.items())
def test_an_old_path_is_the_new_module(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(new).__spec__.name == new


@pytest.mark.parametrize("path", WITH_OLD_NAMES)
def test_an_old_name_is_the_new_object(path):
    assert path not in native.MODULES
    module = import_module(path)
    for old, (home, new) in old_names.names_of(path).items():
        assert old not in vars(module)
        assert getattr(module, old) is getattr(import_module(home), new)
    assert not hasattr(module, "never_there")


def test_every_form_of_import_works_in_a_new_process():
    program = """
import fleetwire.replay.journal
from fleetwire import ports
from fleetwire.embedded import jars
from fleetwire.embedded.jars import class_path
from runtime.registry import *
import fleetwire.local.embedded.jars, fleetwire.local.ports, fleetwire.tools.replay.journal
assert fleetwire.replay.journal is fleetwire.tools.replay.journal and ports is fleetwire.local.ports
assert jars is fleetwire.local.embedded.jars and class_path is jars.class_path and Registry is SchemaRegistry

import runpy
jars.class_path = lambda: exit("it ran")
runpy.run_module("fleetwire.embedded", run_name="__main__", alter_sys=True)
"""
    run = subprocess.run([sys.executable, "-c", program], cwd=CHECKOUT, capture_output=True, text=True)
    assert run.stderr.strip() == "it ran"


def test_what_a_moved_package_never_had_is_not_found():
    with pytest.raises(ModuleNotFoundError, match=r"fleetwire\.replay\.never_there"):
        import_module("fleetwire.replay.never_there")
