"""Checks of the schema registry, the media store and the archive."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import suppress

from decoders.registry import PROTOCOLS
from fleetwire.tools.doctor.findings import Finding
from fleetwire.tools.doctor.roles import EVERY_ROLE, users_of
from fleetwire.tools.rights import USERS
from runtime.errors import SetupError
from runtime.media import MediaStore
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas.topics import topic_table

_NO_SUCH_FILE = "0" * 64


def check_registry(settings: Settings, role: str, patience: float) -> Iterator[Finding]:
    """Register the schemas, as every role does at its start: nothing else shows that the registry takes them."""
    if not settings.schema_registry:
        yield Finding("ok", "schema registry", "none is set, so the bundled ids are used")
        return
    registry = SchemaRegistry(settings, patience=patience)
    try:
        for topic in topic_table(PROTOCOLS):
            if topic.schema:
                registry.schema_id(topic.name)
    except SetupError as error:
        yield Finding("wrong", "schema registry", f"{error}; check schema_registry, its login and its rights")
    else:
        yield Finding("ok", "schema registry", "it has every topic's schema")


def check_media(settings: Settings, role: str, patience: float) -> Iterator[Finding]:
    writes = role == "replay" or any("media" in USERS[user].writes.split() for user in users_of(settings, role))
    if not writes and role != "api":
        return
    place, verb = settings.media_url or settings.data_dir / "media", "write" if writes else "read"
    try:
        store = MediaStore.from_settings(settings)
        if writes:
            store.probe()
        else:
            with suppress(FileNotFoundError):
                store.open(_NO_SUCH_FILE, "").close()
    except Exception as error:  # each file system has errors of its own
        yield Finding("wrong", "media store", f"cannot {verb} {place}: {error}; check media_url and the access to it")
    else:
        yield Finding("ok", "media store", f"can {verb} {place}")


def check_archive(settings: Settings, role: str, patience: float) -> Iterator[Finding]:
    if role not in ("archive", "api", "replay", EVERY_ROLE):
        return
    from fleetwire.archive.store import Archive  # slow to import

    if (archive := Archive.from_settings(settings)) is None:
        yield Finding("wrong" if role == "archive" else "ok", "archive", "none is set; archive_url names one")
        return
    tables = {"api": [name for name in archive.tables if name != "raw"], "replay": ["raw"]}
    writes = role not in tables
    try:
        for name in tables.get(role, archive.tables):
            archive.snapshot(name)
            if writes:
                with archive.tables[name].reaching():
                    _try_writing(archive.url(name), archive.options)
    except SetupError as error:
        yield Finding("wrong", "archive", f"{error}; check archive_url, archive_options and the access to the store")
    else:
        yield Finding("ok", "archive", f"can {'write' if writes else 'read'} {archive.location}")


def _try_writing(url: str, options: dict[str, str]) -> None:
    """Write and delete a file. Its name starts with an underscore, so Delta Lake ignores it."""
    from deltalake.fs import DeltaStorageHandler

    from fleetwire.archive.delta import local_folder

    if folder := local_folder(url):
        tempfile.TemporaryFile(prefix="_", dir=next(it for it in (folder, *folder.parents) if it.exists())).close()
        return
    store, name = DeltaStorageHandler(url, options), f"_doctor-{secrets.token_hex(4)}"
    store.open_output_stream(name).close()
    store.delete_file(name)
