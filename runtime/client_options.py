"""The settings of librdkafka that an operator may pass through `kafka_options`.

Only those listed here pass. A list of forbidden ones would have to know every alias, such as `request.required.acks`
and `topic.acks`, and whatever a later librdkafka adds.
"""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

EVERY_CLIENT = (
    "broker.address.family",
    "broker.address.ttl",
    "client.dns.lookup",
    "client.id",
    "client.rack",
    "connections.max.idle.ms",
    "debug",
    "enable.metrics.push",
    "metadata.max.age.ms",
    "metadata.recovery.strategy",
    "reconnect.backoff.max.ms",
    "reconnect.backoff.ms",
    "retry.backoff.max.ms",
    "retry.backoff.ms",
    "socket.connection.setup.timeout.ms",
    "socket.keepalive.enable",
    "socket.max.fails",
    "socket.nagle.disable",
    "socket.receive.buffer.bytes",
    "socket.send.buffer.bytes",
    "socket.timeout.ms",
    "ssl.cipher.suites",
    "ssl.endpoint.identification.algorithm",
    "ssl.key.password",
    "topic.metadata.propagation.max.ms",
    "topic.metadata.refresh.interval.ms",
)
PRODUCERS = ("batch.num.messages", "batch.size", "compression.level", "linger.ms", "request.timeout.ms")
CONSUMERS = (
    "check.crcs",
    "fetch.error.backoff.ms",
    "fetch.max.bytes",
    "fetch.min.bytes",
    "fetch.wait.max.ms",
    "max.partition.fetch.bytes",
)
ALLOWED = (*EVERY_CLIENT, *PRODUCERS, *CONSUMERS)


def checked(options: Mapping[str, Any]) -> dict[str, str]:
    """The options as librdkafka writes them. ValueError for one that may not be set."""
    flat = dict(_flattened(options))
    for name in flat:
        if name not in ALLOWED:
            near = get_close_matches(name, ALLOWED, n=1, cutoff=0.9)
            advice = f"did you mean {near[0]}?" if near else "docs/kafka.md lists those that can"
            raise ValueError(f"{name} cannot be set, as only settings that keep the guarantees pass; {advice}")
    return flat


def _flattened(options: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, str]]:
    """TOML reads an unquoted `client.rack` as a table inside a table."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{start}{name}.")
        else:
            yield f"{start}{name}", str(value).lower() if isinstance(value, bool) else str(value)
