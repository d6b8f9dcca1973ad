"""`endpoints.json`: how a local `up` tells the operator's tools where it is."""

import os
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from runtime.errors import SetupError
from runtime.settings import Settings, default_data_dir

FILE_NAME = "endpoints.json"
ARCHIVE_FOLDER = "archive"
LAST_UP = "last-up"
"""In the default data folder, a link to the data folder of the `up` that started last."""


class Endpoints(BaseModel):
    kafka: str
    schema_registry: str
    api: str
    token: str
    ports: dict[str, int]
    health: dict[str, str] = {}
    """Role to the URL of its probes and metrics."""
    archive: str | None = None
    """The folder or URL that holds the Delta tables."""
    prefix: str | None = None

    def publish(self, data_dir: Path) -> None:
        draft = data_dir / f"{FILE_NAME}.new"
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            file.write(self.model_dump_json(indent=2))
        draft.replace(data_dir / FILE_NAME)
        link = default_data_dir() / LAST_UP
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(data_dir.resolve())


def find_local(settings: Settings) -> Endpoints:
    for folder in _data_folders(settings):
        try:
            return Endpoints.model_validate_json((folder / FILE_NAME).read_bytes())
        except (OSError, ValidationError):
            continue
    raise SetupError(
        f"no gateway is running from {settings.data_dir}: start `fleetwire up`, name its folder with --data-dir, "
        "or name a cluster with --kafka (FLEETWIRE_KAFKA)"
    )


def with_local_prefix(settings: Settings) -> Settings:
    """A tool that finds Kafka through a local `up` also takes that one's prefix, unless it is given another."""
    if not settings.kafka and "prefix" not in settings.model_fields_set:
        with suppress(SetupError):
            return settings.model_copy(update={"prefix": find_local(settings).prefix or settings.prefix})
    return settings


def local_archive(settings: Settings) -> str | None:
    """The archive of the `up` that runs, or else the one that an `up` has left in its data folder."""
    try:
        return find_local(settings).archive
    except SetupError:
        folder = local_data(settings) / ARCHIVE_FOLDER
        return str(folder) if folder.is_dir() else None


def local_data(settings: Settings) -> Path:
    """The data folder of the `up` that runs, or else of one that has left an archive."""
    folders = _data_folders(settings)
    found = (folder for name in (FILE_NAME, ARCHIVE_FOLDER) for folder in folders if (folder / name).exists())
    return next(found, settings.data_dir).resolve()


def _data_folders(settings: Settings) -> list[Path]:
    named = "data_dir" in settings.model_fields_set
    return [settings.data_dir] if named else [settings.data_dir, settings.data_dir / LAST_UP]
