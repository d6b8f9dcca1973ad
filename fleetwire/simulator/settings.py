"""The settings of `fleetwire simulate`."""

from pydantic import Field

from fleetwire.api.client import ClientSettings
from fleetwire.local.ports import LOOPBACK


class SimulateSettings(ClientSettings):
    host: str = Field("127.0.0.1", description="Address of the gateway.")
    port_offset: int = Field(0, ge=0, le=56000, description="The gateway's; by default that of the local `up`.")
    ports: dict[str, int] = Field({}, description="Per protocol, a port other than the default.")
    radio_host: str = Field(LOOPBACK, description="This machine's address, for the gateway to dial the radios.")
