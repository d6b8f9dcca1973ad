"""The media store: files named by their SHA-256, in a folder or wherever fsspec reaches."""

import hashlib
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from fsspec.core import split_protocol, url_to_fs
from fsspec.implementations.local import LocalFileSystem
from fsspec.registry import get_filesystem_class

from runtime.errors import SetupError
from runtime.settings import Settings

EXTENSIONS = {
    "image/jpeg": ".jpg",
    "image/png": ".png",
    "image/tiff": ".tif",
    "audio/mpeg": ".mp3",
    "audio/wav": ".wav",
    "video/h264": ".h264",
    "video/mp4": ".mp4",
    "video/x-ms-wmv": ".wmv",
}
OTHER_EXTENSION = ".bin"
PROBE = ".probe"
_SHA256 = re.compile(r"[0-9a-f]{64}")


class Stored(NamedTuple):
    """The fields of a `media` record that the store decides."""

    uri: str
    sha256: str
    size: int


class MediaStore:
    """A path follows from the bytes alone, so storing twice changes nothing and no device can choose a name.

    `put`, `probe`, `open` and `delete` block: call them from a thread.
    """

    def __init__(self, url: str) -> None:
        self._url = url
        self._connected: tuple[Any, str] | None = None
        try:
            self._local = issubclass(get_filesystem_class(split_protocol(url.partition("::")[0])[0]), LocalFileSystem)
        except (ImportError, ValueError) as error:
            raise SetupError(f"cannot use the media store: {error}") from error

    @property
    def _files(self) -> Any:
        return self._connection()[0]

    @property
    def _root(self) -> str:
        return self._connection()[1]

    def _connection(self) -> tuple[Any, str]:
        """Made on first use, since some file systems connect as they are made."""
        if (connected := self._connected) is None:
            files, root = url_to_fs(self._url, skip_instance_cache=True)
            connected = self._connected = files, root.rstrip("/")
        return connected

    @classmethod
    def from_settings(cls, settings: Settings) -> "MediaStore":
        return cls(settings.media_url or str(settings.data_dir / "media"))

    def describe(self, data: bytes, content_type: str) -> Stored:
        """Where `put` keeps these bytes. Nothing is read or written."""
        sha256 = hashlib.sha256(data).hexdigest()
        path = self._path(sha256, content_type)
        return Stored(Path(path).as_uri() if self._local else self._files.unstrip_protocol(path), sha256, len(data))

    def put(self, data: bytes, content_type: str) -> Stored:
        """Returns once the file is durable. A reader sees all of it or nothing."""
        stored = self.describe(data, content_type)
        self._write(self._path(stored.sha256, content_type), data)
        return stored

    def probe(self) -> None:
        """Write and delete a small file, and raise whatever the store does."""
        path = f"{self._root}/{PROBE}"
        self._write(path, b"")
        with suppress(Exception):  # a store may let us write and not delete
            self._files.rm_file(path)

    def open(self, sha256: str, content_type: str) -> BinaryIO:
        """FileNotFoundError if the store has no such file."""
        if not _SHA256.fullmatch(sha256):
            raise FileNotFoundError("a file is named by 64 lower-case hex digits")
        file: BinaryIO = self._files.open(self._path(sha256, content_type), "rb")
        return file

    def delete(self, sha256: str, content_type: str) -> bool:
        """Delete a file, and return whether the store had it."""
        if not _SHA256.fullmatch(sha256) or not self._files.exists(path := self._path(sha256, content_type)):
            return False
        self._files.rm_file(path)
        return True

    def _write(self, path: str, data: bytes) -> None:
        if self._local:
            _write_durably(Path(path), data)
            return
        files, root = self._connection()
        try:
            files.pipe_file(path, data)  # an object store shows an object only when it is whole
        except Exception:
            with suppress(Exception):  # its connection may be dead for good
                self._connected = url_to_fs(self._url, skip_instance_cache=True)[0], root
            raise

    def _path(self, sha256: str, content_type: str) -> str:
        return f"{self._root}/{sha256[:2]}/{sha256}{EXTENSIONS.get(content_type, OTHER_EXTENSION)}"


def _write_durably(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=".draft-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            with suppress(OSError):  # SMB shares refuse it, and fix the mode by their mount options
                os.fchmod(descriptor, 0o640)
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    for folder in path.parents[: 1 if path.name == PROBE else 2]:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
