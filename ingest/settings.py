"""Settings of the socket front-ends."""

from collections.abc import Collection
from pathlib import Path
from typing import Self

from pydantic import Field, IPvAnyNetwork, PositiveFloat, ValidationInfo, field_validator, model_validator

from decoders.registry import PROTOCOLS
from runtime.settings import Settings

ATTACHMENTS = "jt808-attachments"
"""The name of the attachment port in `ports`, `tls` and `proxy_protocol`."""
LONGEST_DEFAULT_UDP_IDLE_S = 900
"""Carriers soon forget a silent sender's address, and a command sent there is lost where it could have waited."""


class IngestSettings(Settings):
    listen: list[str] | None = Field(None, description="Protocols that this front-end serves; by default all.")
    ports: dict[str, int] = Field({}, description="Per protocol, a port other than the default.")
    tls: list[str] = Field([], description="Protocols whose TCP port speaks TLS.")
    tls_cert_file: Path | None = Field(None, description="PEM certificate chain of those ports.")
    tls_key_file: Path | None = Field(None, description="PEM key of that certificate.")
    tls_client_ca_file: Path | None = Field(None, description="If set, devices need a certificate from this CA.")
    proxy_protocol: list[str] = Field([], description="Protocols whose TCP port takes a load balancer's PROXY header.")
    proxy_networks: list[IPvAnyNetwork] = Field([], description="The load balancers, which must send that header.")
    proxy_udp: bool = Field(False, description="They also put the header before every UDP datagram.")

    max_connections: int = Field(50_000, ge=1, description="Most TCP connections, and most UDP senders.")
    idle_timeout: float | None = Field(
        None,
        gt=0,
        description="Seconds without a frame before hanging up; by default 600, for fire trucks 180, "
        "and for Teltonika 3900, or 900 over UDP.",
    )
    idle_timeouts: dict[str, PositiveFloat] = Field({}, description="Per protocol, a number in place of idle_timeout.")
    handshake_timeout: float = Field(
        60, gt=0, description="Seconds that a new connection has to get a device admitted."
    )
    frame_timeout: float = Field(20, gt=0, description="Seconds of silence after which half a frame is rejected.")
    ingest_gather_ms: int = Field(
        110, ge=0, le=2000, description="Under a lasting load, how long frames gather before they are written."
    )
    max_unconfirmed_mb: float = Field(32, gt=0, description="Frames waiting for Kafka at which reading stops.")
    drain_seconds: float = Field(0, ge=0, description="How long to serve on, not ready, after SIGTERM.")

    @field_validator("listen", "ports", "tls", "proxy_protocol", "idle_timeouts")
    @classmethod
    def _known_protocols(cls, names: Collection[str] | None, info: ValidationInfo) -> Collection[str] | None:
        known = [*PROTOCOLS, *([ATTACHMENTS] if info.field_name in ("ports", "tls", "proxy_protocol") else [])]
        if unknown := set(names or ()) - set(known):
            raise ValueError(f"{min(unknown)} is no protocol; there are {', '.join(known)}")
        return names

    @model_validator(mode="after")
    def _names_its_balancers(self) -> Self:
        if self.proxy_protocol and not self.proxy_networks:
            raise ValueError("proxy_protocol needs proxy_networks, the addresses of the load balancers")
        if (self.proxy_networks or self.proxy_udp) and not self.proxy_protocol:
            raise ValueError("proxy_networks and proxy_udp need proxy_protocol, the protocols behind the balancers")
        return self

    def takes_udp(self, protocol: str) -> bool:
        """Whether the protocol's UDP port is opened.

        It is not if TCP demands a certificate, which no datagram shows.
        """
        demands_certificate = protocol in self.tls and self.tls_client_ca_file is not None
        return "udp" in PROTOCOLS[protocol].transports and not demands_certificate

    def idle_timeout_of(self, protocol: str, transport: str) -> float:
        usual = PROTOCOLS[protocol].idle_timeout_s
        if transport == "udp":
            usual = min(usual, LONGEST_DEFAULT_UDP_IDLE_S)
        return self.idle_timeouts.get(protocol) or self.idle_timeout or usual

    def serves(self, protocol: str) -> bool:
        return self.listen is None or protocol in self.listen

    def listening_ports(self) -> dict[str, int]:
        defaults = {name: protocol.port for name, protocol in PROTOCOLS.items() if self.serves(name)}
        return {name: self.ports.get(name, self.port(port)) for name, port in defaults.items() if port is not None}
