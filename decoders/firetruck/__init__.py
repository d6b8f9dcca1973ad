"""The T/CFPA fire-truck IoT gateway protocol (appendix A)."""

from decoders.firetruck.protocol import FireTruck

PROTOCOL = FireTruck()
