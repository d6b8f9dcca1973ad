"""Settings of the attachment port."""

from contextlib import suppress
from ipaddress import IPv6Address

from pydantic import Field, field_validator

from ingest.settings import ATTACHMENTS, IngestSettings

PORT = 5016


class AttachmentSettings(IngestSettings):
    attachment_host: str | None = Field(
        None,
        pattern=r"^[A-Za-z0-9._:-]{1,253}$",
        description="Public name or address of the attachment port; by default the address that the terminal reached.",
    )
    attachment_public_port: int | None = Field(
        None, ge=1, le=65535, description="Its public number, where a router or load balancer changes it."
    )
    attachment_file_mb: float = Field(100, gt=0, le=1000, description="The largest file of an alarm that is taken.")
    attachment_rate_mb: float = Field(20, gt=0, description="Megabytes a second that all uploads share.")
    attachment_connections: int = Field(500, ge=1, description="Most uploads at once.")

    @field_validator("attachment_host")
    @classmethod
    def _has_no_port(cls, host: str | None) -> str | None:
        if host is None or ":" not in host:
            return host
        with suppress(ValueError):
            return str(IPv6Address(host))
        raise ValueError("give only the host; the port is attachment_public_port")

    def attachment_ports(self) -> dict[str, int]:
        return {ATTACHMENTS: self.ports.get(ATTACHMENTS, self.port(PORT))} if self.serves("jt808") else {}
