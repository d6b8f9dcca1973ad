import os
import subprocess
import sys

import pytest

from tests.upgrade.release import CHECKOUT, COMMIT, PACKAGES, Release


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """The source of the released commit, taken from this clone's history."""
    folder = tmp_path_factory.mktemp("release")
    if not _in_clone(COMMIT):
        excuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        excuse(f"the released commit {COMMIT} is not in this clone; fetch the whole history")
    archive = subprocess.run(["git", "archive", COMMIT, *PACKAGES], cwd=CHECKOUT, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    release = Release(folder)
    where = f"for name in {PACKAGES}: print(__import__(name).__path__[0])"
    found = subprocess.check_output([sys.executable, "-P", "-c", where], env=release.environment(), text=True)
    assert found.splitlines() == [str(folder / name) for name in PACKAGES]
    return release


def _in_clone(commit):
    try:
        return not subprocess.run(["git", "cat-file", "-e", commit], cwd=CHECKOUT, capture_output=True).returncode
    except FileNotFoundError:  # no git
        return False
