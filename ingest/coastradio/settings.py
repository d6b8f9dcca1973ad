"""Settings of the coast radio front-end. What differs from radio to radio is in each one's options."""

from ipaddress import ip_network
from typing import Literal

from pydantic import Field, IPvAnyNetwork, SecretStr

from ingest.settings import IngestSettings
from runtime.access import AccessRole

PROTOCOL_NAME = "coastradio"
SERVICE_PORTS = {"dsc": 6901, "navtex": 6902, "fax": 6903, "ssb": 6904, "vhf": 6905}
PRIVATE_NETWORKS = ("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "::1/128")


class CoastSettings(IngestSettings):
    radio_shard: str = Field("", description="Dial only the radios whose option `shard` is this.")
    radio_ports: dict[Literal["dsc", "navtex", "fax", "ssb", "vhf"], int] = Field(
        {}, description="Per service, a WebSocket port other than 6901 to 6905."
    )
    radio_accounts: dict[str, SecretStr] = Field({}, description="Terminals' user names and passwords.")
    radio_roles: dict[str, AccessRole] = Field({}, description="Per account, a role other than its user type gives.")
    radio_token_login: bool = Field(True, description="Let terminals log in with the API token.")
    radio_login_message: bool = Field(False, description="Let terminals log in by their first message.")
    radio_max_terminals: int = Field(256, ge=1, description="Most WebSocket connections of terminals.")
    radio_status_array: bool = Field(False, description="Give the status as an array even for one radio.")
    radio_mmsi_text: bool = Field(False, description="Give terminals an MMSI as nine digits of text, not as a number.")
    radio_dsc_array: bool = Field(False, description="Give terminals a DSC call as an array of numbers, not as hex.")
    radio_audio_networks: list[IPvAnyNetwork] = Field(
        [], description="Who may talk and listen, beside the addresses of terminals that are logged in."
    )
    radio_ftp_networks: list[IPvAnyNetwork] = Field(
        [ip_network(network) for network in PRIVATE_NETWORKS], description="Where the FTP server of fax images may be."
    )
    radio_ftp_logins: dict[str, SecretStr] = Field({}, description="Per FTP host or host:port, user:password.")
    radio_max_image_mb: float = Field(20, gt=0, description="Largest fax image that is fetched.")

    def terminal_ports(self) -> dict[str, int]:
        """The WebSocket port of each service, if coast radio is served."""
        if not self.serves(PROTOCOL_NAME):
            return {}
        chosen = {str(service): port for service, port in self.radio_ports.items()}
        return {service: chosen.get(service, self.port(port)) for service, port in SERVICE_PORTS.items()}
