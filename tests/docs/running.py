"""Runs the manual's code as a reader would."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.waiting import PATIENCE


def run(*command, env=None, **options):
    variables = os.environ | (env or {})
    return subprocess.run(command, env=variables, capture_output=True, text=True, timeout=PATIENCE * 2, **options)


def output(*command, **options):
    result = run(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def shell(script, env=None, **options):
    """As in an activated environment. `fleetwire` takes its code from the working folder, if that has any."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = f'fleetwire() {{ "{sys.executable}" -m fleetwire "$@"; }}\n{script}'
    return output("sh", "-ec", script, env=(env or {}) | {"PATH": path}, **options)
