"""The secret with which `streams` signs alarm numbers, and front-ends check them."""

from pydantic import SecretStr

from runtime.settings import Settings

FILE_NAME = "attachment-secret"


def attachment_secret(settings: Settings) -> SecretStr | None:
    """The setting, or else the one that `up` keeps in the data folder."""
    if settings.attachment_secret:
        return settings.attachment_secret
    try:
        kept = (settings.data_dir / FILE_NAME).read_text().strip()
    except OSError:
        return None
    return SecretStr(kept) if kept else None
