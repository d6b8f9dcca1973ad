"""Zip files, read in memory and never unpacked further than a limit."""

import io
import zipfile
import zlib
from collections.abc import Iterator

MAX_MEMBERS = 10_000
_CHUNK_BYTES = 65_536
_ENCRYPTED = 0x1
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OverflowError, ValueError)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Zip:
    def __init__(self, data: bytes) -> None:
        if data.count(b"PK\x01\x02") > MAX_MEMBERS:
            raise ValueError(f"the zip file holds more than {MAX_MEMBERS:,} files")
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise ValueError(f"the zip file is damaged or cut short: {error}") from None
        members = {member.filename.replace("\\", "/").lower(): member for member in self._zip.infolist()}
        self._members = {name: member for name, member in members.items() if not _is_clutter(name)}

    @property
    def names(self) -> list[str]:
        """The names of the members, in lower case."""
        return list(self._members)

    def check_size(self, names: list[str], limit: int) -> None:
        """Refuse members that together declare more than `limit` bytes. None gives more bytes than it declares."""
        if sum(self._members[name].file_size for name in names if name in self._members) > limit:
            raise ValueError(f"once unpacked, the file is larger than {limit // 2**20} MiB; split it")

    def read(self, name: str) -> bytes:
        """The bytes of a member, empty if there is no such member."""
        whole = io.BytesIO()
        whole.writelines(self.chunks(name))
        return whole.getvalue()

    def chunks(self, name: str) -> Iterator[bytes]:
        if (member := self._members.get(name)) is None:
            return
        if member.flag_bits & _ENCRYPTED:
            raise ValueError("the zip file has a password; pack it again without one")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bound
            raise ValueError("the zip file uses an unusual compression; pack it again with Deflate")
        try:
            with self._zip.open(member) as file:
                while chunk := file.read(_CHUNK_BYTES):
                    yield chunk
        except _DAMAGE as error:
            raise ValueError(f"the zip file is damaged or cut short: {error}") from None


def _is_clutter(name: str) -> bool:
    """Folders, and the companions that macOS packs beside each file."""
    return name.endswith("/") or "__macosx/" in name or name.rpartition("/")[2].startswith(".")
