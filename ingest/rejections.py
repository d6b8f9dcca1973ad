"""Publishing refused bytes to `rejected`, at a rate that a flood cannot raise."""

import time
from collections import OrderedDict
from collections.abc import Mapping

from prometheus_client import Counter

from decoders.options import Options
from decoders.rejection import rejection
from ingest.publisher import Publisher
from runtime.clock import now_ms
from schemas.compiler import Writer
from schemas.ids import device_key
from schemas.raw import Origin

CONNECTION_BURST, CONNECTION_PER_SECOND = 20, 0.2
PROCESS_BURST, PROCESS_PER_SECOND = 2000, 200
MAX_STRANGERS = 10_000

REJECTED = Counter("fleetwire_ingest_rejected", "Frames and noise refused, published or not.", ["protocol"])


class Allowance:
    """A token bucket, which counts what it turned down."""

    __slots__ = ("_burst", "_checked", "_per_second", "_tokens", "suppressed")

    def __init__(self, burst: float = CONNECTION_BURST, per_second: float = CONNECTION_PER_SECOND) -> None:
        self._burst = self._tokens = burst
        self._per_second = per_second
        self._checked = time.monotonic()
        self.suppressed = 0

    def take(self) -> bool:
        now = time.monotonic()
        self._tokens = min(self._burst, self._tokens + (now - self._checked) * self._per_second)
        self._checked = now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


class Rejections:
    def __init__(self, publisher: Publisher, writer: Writer, options: Mapping[str, Options] | None = None) -> None:
        self._options = options
        self._publisher = publisher
        self._writer = writer
        self._overall = Allowance(PROCESS_BURST, PROCESS_PER_SECOND)
        self._strangers: OrderedDict[str, Allowance] = OrderedDict()

    def report_stranger(
        self, protocol: str, host: str, data: bytes, cause: str, origin: Origin, device_id: str | None = None
    ) -> None:
        """Report bytes of a sender whose every try is a new connection, limited by `host`: an address or a key."""
        allowance = self._strangers.setdefault(host, Allowance())
        self._strangers.move_to_end(host)
        if len(self._strangers) > MAX_STRANGERS:
            self._strangers.popitem(last=False)
        self.report(protocol, device_id, data, cause, origin, allowance)

    def report(
        self, protocol: str, device_id: str | None, data: bytes, cause: str, origin: Origin, allowance: Allowance
    ) -> None:
        REJECTED.labels(protocol).inc()
        if self._publisher.congested or not (allowance.take() and self._overall.take()):
            allowance.suppressed += 1
            return
        record = rejection(protocol, device_id, now_ms(), "ingest", cause, data, origin, options=self._options)
        value = self._writer(record | {"suppressed": allowance.suppressed})
        allowance.suppressed = 0
        self._publisher.write("rejected", device_key(protocol, device_id or ""), value)
