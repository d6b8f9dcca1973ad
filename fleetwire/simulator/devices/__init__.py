"""How each kind of device talks to a gateway."""

from fleetwire.simulator.devices.base import Device
from fleetwire.simulator.devices.firetruck import FireTruck
from fleetwire.simulator.devices.jt808 import Jt808Terminal
from fleetwire.simulator.devices.teltonika import TeltonikaTracker

KINDS: dict[str, type[Device]] = {kind.protocol: kind for kind in (Jt808Terminal, TeltonikaTracker, FireTruck)}

__all__ = ["KINDS", "Device"]
