"""Starting and stopping the coast radio front-end."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from ingest.coastradio.business import Business
from ingest.coastradio.direct import Direct
from ingest.coastradio.orders import Orders
from ingest.coastradio.settings import PROTOCOL_NAME, CoastSettings
from ingest.coastradio.station import Station
from ingest.coastradio.terminals import Terminals
from ingest.entrance import Entrance
from ingest.gateway import IngestGateway


@asynccontextmanager
async def serve(gateway: IngestGateway) -> AsyncIterator[None]:
    settings = gateway.settings
    assert isinstance(settings, CoastSettings)
    async with AsyncExitStack() as running:
        if settings.serves(PROTOCOL_NAME):
            orders = Orders(gateway)
            station = Station(gateway, settings, orders.withdrawn)
            business = Business(station, orders, settings, Direct(gateway, orders.withdrawn))
            terminals = Terminals(settings, business, station.facilities.audience)
            station.on_call = terminals.push_call
            await running.enter_async_context(orders.running())
            # A terminal's first bytes hold its password.
            await terminals.open(running, Entrance(gateway, PROTOCOL_NAME, shows_data=False))
            await running.enter_async_context(station.running())
        yield
