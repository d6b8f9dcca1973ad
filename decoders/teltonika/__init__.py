"""Teltonika trackers: Codecs 7, 8, 8E and 12 to 16 over TCP and UDP, and their SMS formats."""

from decoders.teltonika.protocol import Teltonika

PROTOCOL = Teltonika()
