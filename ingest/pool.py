"""All connections of one transport: their limit and their timeouts."""

import time
from abc import ABC, abstractmethod

from mypy_extensions import mypyc_attr
from prometheus_client import Counter, Gauge

SWEPT_AT_ONCE = 2000
LONGEST_ROUND = 5
"""In seconds. With more connections than are swept at once, a timeout may be noticed this much later."""

CONNECTIONS = Gauge("fleetwire_ingest_connections", "Open TCP connections, and UDP senders.", ["transport"])
TURNED_AWAY = Counter("fleetwire_ingest_turned_away", "Connections ended because of the limit.", ["transport"])


@mypyc_attr(allow_interpreted_subclasses=True)
class Pooled(ABC):
    """What a pool asks of a connection. It is a base class and no protocol, so that compiled calls stay direct."""

    __slots__ = ()

    @abstractmethod
    def sweep(self, clock: float) -> None: ...

    @abstractmethod
    def forgive(self, clock: float) -> None: ...

    @abstractmethod
    def throttle(self) -> None: ...

    @abstractmethod
    def close(self, reason: str) -> None: ...

    @abstractmethod
    def abort(self, reason: str) -> None: ...


class Pool:
    def __init__(self, transport: str, limit: int) -> None:
        self._limit = limit
        self._turned_away = TURNED_AWAY.labels(transport)
        self._connections: dict[Pooled, None] = {}
        self._strangers: dict[Pooled, None] = {}
        """The connections that have not had a device admitted, oldest first."""
        self._unswept: list[Pooled] = []
        self.clock = time.monotonic()
        """Moves once a second, which is enough for timeouts and spares each frame a call."""
        CONNECTIONS.labels(transport).set_function(lambda: len(self._connections))

    def enter(self, connection: Pooled) -> bool:
        """Add a connection, if there is room. The oldest stranger gives way, so silent floods lock nobody out."""
        if len(self._connections) >= self._limit:
            self._turned_away.inc()
            if not self._strangers:
                return False
            oldest = next(iter(self._strangers))
            self.leave(oldest)
            oldest.abort("too many connections")
        self._connections[connection] = self._strangers[connection] = None
        return True

    def settle(self, connection: Pooled) -> None:
        """Note that a connection has had a device admitted, so that it never has to give way."""
        self._strangers.pop(connection, None)

    def leave(self, connection: Pooled) -> None:
        self._connections.pop(connection, None)
        self._strangers.pop(connection, None)

    def sweep(self) -> None:
        """Apply the timeouts to the next connections in turn. Called every second."""
        if not self._unswept:
            self._unswept = list(self._connections)
        for _ in range(min(len(self._unswept), max(SWEPT_AT_ONCE, len(self._connections) // LONGEST_ROUND + 1))):
            if (connection := self._unswept.pop()) in self._connections:
                connection.sweep(self.clock)

    def throttle(self) -> None:
        """Pause or resume all reading as Kafka falls behind or catches up, and restart the timeouts that we held up."""
        for connection in list(self._connections):
            connection.forgive(self.clock)
            connection.throttle()

    def close(self, reason: str) -> None:
        for connection in list(self._connections):
            connection.close(reason)
