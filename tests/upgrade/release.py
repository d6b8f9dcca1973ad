"""Running the released commit beside today's code, with the same Python and libraries."""

import os
import sys
from pathlib import Path

import psutil

from tests.support import free_port, wait_until
from tests.support.stack import Role

COMMIT = "bc047d7"
PACKAGES = ("schemas", "runtime", "decoders", "ingest", "streams", "fleetwire")
CHECKOUT = Path(__file__).parents[2]


class Release:
    def __init__(self, folder):
        self.folder = folder

    def environment(self, variables=None):
        return dict(variables or os.environ) | {"PYTHONPATH": str(self.folder)}

    def adopt(self, child):
        """Make a `python -m fleetwire` that is not started yet run the release.

        Without -P, the working directory, which is today's checkout, would come before PYTHONPATH.
        """
        child.command = [sys.executable, "-P", *child.command[1:]]
        child.environment = self.environment(child.environment)
        return child

    def runs(self, process):
        """Whether a process was started in the way that the `release` fixture has checked."""
        return "-P" in process.cmdline() and process.environ().get("PYTHONPATH") == str(self.folder)

    def add(self, stack, name, **settings):
        """As `Stack.add` without waiting."""
        log = stack.folder / f"released-{name}-{len(stack.roles)}.log"
        role = self.adopt(Role(name, stack.values | {"health_port": free_port()} | settings, log))
        stack.roles.append(role)
        role.launch()
        wait_until(lambda: self.runs(psutil.Process(role.pid)), "the release to run")
        return role
