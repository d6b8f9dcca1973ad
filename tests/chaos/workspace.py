"""What a long run needs around it when it is started from the command line."""

import os
import resource
import shutil
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

OPEN_FILES = 8192


@contextmanager
def workspace(name, keep):
    """A folder that is removed only if the block ends well."""
    for variable in [each for each in os.environ if each.startswith("FLEETWIRE_")]:
        del os.environ[variable]  # those of a gateway that the developer runs
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(OPEN_FILES, hard)), hard))
    sys.stdout.reconfigure(line_buffering=True)
    folder = Path(tempfile.mkdtemp(prefix=f"fleetwire-{name}-"))
    print(f"logs and topics are in {folder}, and stay there if the run fails")
    yield folder
    if not keep:
        shutil.rmtree(folder)
