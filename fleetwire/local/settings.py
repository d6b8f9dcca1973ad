"""Settings of `fleetwire up`: its own, and those of every role, which it passes on."""

import os
from pathlib import Path
from typing import Any, Literal, Self, get_args

import orjson
from pydantic import Field, SecretStr, model_validator

from decoders.worker.settings import WorkerSettings
from fleetwire.api.settings import ApiSettings
from fleetwire.archive.settings import ArchiveSettings
from fleetwire.local.ports import LOOPBACK
from fleetwire.notify.settings import NotifySettings
from ingest.service import RoleSettings
from streams.settings import StreamsSettings


class LocalSettings(ApiSettings, ArchiveSettings, NotifySettings, StreamsSettings, WorkerSettings, RoleSettings):
    broker: Literal["embedded", "memory"] = Field(
        "embedded", description="Without --kafka: real Apache Kafka, or a stand-in that keeps nothing."
    )
    broker_host: str = Field(
        LOOPBACK, description="Address of the embedded Kafka, which asks for no password; --host does not move it."
    )
    broker_heap_mb: int = Field(512, ge=256, description="Largest Java heap of the embedded Kafka.")
    broker_fsync: bool = Field(True, description="The embedded Kafka confirms a write only once it is on disk.")
    workers: int = Field(1, ge=1, le=64, description="Decoder worker processes.")
    archive: bool = Field(True, description="Keep history in an archive.")

    @model_validator(mode="after")
    def _one_broker(self) -> Self:
        if self.kafka and self.broker == "memory":
            raise ValueError("--broker memory and --kafka (FLEETWIRE_KAFKA) exclude each other")
        if self.broker_host in ("0.0.0.0", "::"):
            raise ValueError("--broker-host is also where clients are sent, so it must be one address of this machine")
        return self

    def environment(self, **overrides: Any) -> dict[str, str]:
        """The environment for a role: ours, with every setting that was given, in whatever way, as a variable."""
        values = self.model_dump(include=self.model_fields_set) | overrides
        return os.environ | {f"FLEETWIRE_{name.upper()}": _text(value) for name, value in values.items()}


def flag_names() -> list[str]:
    """The settings that are flags, the most used first. Secrets are not, and each role has its own health port."""
    fields = LocalSettings.model_fields
    first = ["data_dir", "port_offset", "host", "kafka", "broker", "policy", "workers"]
    rest = [name for name, field in fields.items() if SecretStr not in get_args(field.annotation)]
    return [name for name in dict.fromkeys(first + rest) if name != "health_port"]


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str | Path | SecretStr):
        return _plain(value)
    return orjson.dumps(value, default=_plain).decode()


def _plain(value: Any) -> str:
    return value.get_secret_value() if isinstance(value, SecretStr) else str(value)
