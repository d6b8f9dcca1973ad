"""Readers of the files that people bring: fences, device lists, logs and hex dumps.

Each applies its limits while it reads, and raises ValueError with a cause that its user can act on.
"""

MAX_FILE_BYTES = 64 * 2**20
"""The largest fence file or device list. What is read out of a zip file of fences counts too."""

TOO_LARGE = f"the file is larger than {MAX_FILE_BYTES // 2**20} MiB; split it"
