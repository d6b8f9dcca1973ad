"""The one thing that can be sent to a truck: configuration (A.2.9)."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from decoders.firetruck.encoding import check_size
from decoders.firetruck.framing import Form, MessageType, build_frame
from decoders.firetruck.options import FireTruckOptions
from decoders.firetruck.vehicles import PUBLIC_ADDRESS
from decoders.protocol import EncodeError, Outbound, Target


class Configure(BaseModel):
    """Send configuration in the format of the gateway's maker. It needs the device option allow_configuration."""

    model_config = ConfigDict(extra="forbid")

    data: str | None = Field(None, pattern=r"^ *([0-9a-fA-F]{2} *)+$", description="The payload, in hex.")
    text: str | None = Field(None, min_length=1, description="The payload as text, sent in UTF-8.")

    @model_validator(mode="after")
    def _one_payload(self) -> Self:
        if (self.data is None) == (self.text is None):
            raise ValueError("give either data or text")
        return self

    @property
    def payload(self) -> bytes:
        return self.text.encode() if self.text else bytes.fromhex(self.data or "")


def configure(args: Configure, target: Target[FireTruckOptions]) -> Outbound:
    """The configuration frame, in the byte order and CRC that the truck's connection has shown."""
    if not target.options.allow_configuration:
        raise EncodeError("sending configuration is off; set the device option allow_configuration to true")
    shown: dict[str, Any] = {name: target.traits[name] for name in Form._fields if name in target.traits}
    form = Form.of(target.options)._replace(**shown)
    vehicle_type = int(target.traits.get("vehicle_type", PUBLIC_ADDRESS))
    payload = check_size(args.payload, target.options)
    # No reply is defined, and the payload may start an upgrade, so it is sent at most once.
    return Outbound(
        [build_frame(target.device_id, vehicle_type, MessageType.CONFIGURATION, payload, form)], repeatable=False
    )
