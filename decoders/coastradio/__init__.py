"""T/CIN 021-2023: the equipment of a coast radio station, with the gateway as its control server."""

from decoders.coastradio.protocol import CoastRadio

PROTOCOL = CoastRadio()
