"""Which frames a replay takes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from decoders.registry import PROTOCOLS
from runtime.errors import SetupError
from schemas.ids import device_key, event_id, split_key


@dataclass(frozen=True)
class Selection:
    """Times are receive times in Unix milliseconds: `since` is included and `until` is not."""

    protocols: tuple[str, ...]
    keys: frozenset[str] = frozenset()
    since: int | None = None
    until: int | None = None
    rejected: bool = False
    with_state: bool = False
    state_since: int | None = None
    """Frames from here up to `since` only build up state. None takes all that are stored."""
    from_archive: bool = False

    def __post_init__(self) -> None:
        if self.since is not None and self.until is not None and self.since >= self.until:
            raise SetupError("--since must be before --until")
        if self.rejected and self.with_state:
            raise SetupError("state needs every frame, so --with-state and --rejected exclude each other")
        if self.state_since is not None and not (
            self.with_state and self.since is not None and self.state_since <= self.since
        ):
            raise SetupError("--state-since needs --with-state, and a --since that is not before it")

    @property
    def read_from(self) -> int | None:
        return self.state_since if self.with_state else self.since

    def takes(self, key: str, received_at: int) -> bool:
        """Whether the frame is read at all, if only for its state."""
        start = self.read_from
        return (
            (not self.keys or key in self.keys)
            and (start is None or received_at >= start)
            and (self.until is None or received_at < self.until)
        )

    def job_id(self, source_prefix: str) -> str:
        """The same for the same selection, by which a second run finds the first one's progress."""
        choices = vars(self) | {"protocols": sorted(self.protocols), "keys": sorted(self.keys)}
        if not self.from_archive:  # progress that was saved before there was an archive is still found
            del choices["from_archive"]
        return event_id(source_prefix, repr(choices))[:16]


def device_keys(devices: Sequence[str], protocols: Sequence[str]) -> frozenset[str]:
    """`protocol:id` names one device; a bare id names it in every protocol that can have such an id."""
    keys: set[str] = set()
    for text in devices:
        named, device_id = split_key(text.strip())
        candidates = [(named, device_id)] if named in PROTOCOLS else [(name, text.strip()) for name in protocols]
        own = set()
        for protocol, candidate in candidates:
            with suppress(ValueError):
                if protocol in protocols:
                    own.add(device_key(protocol, PROTOCOLS[protocol].canonical_id(candidate)))
        if not own:
            raise SetupError(f"--device {text!r} is no device id of {', '.join(protocols)}")
        keys |= own
    return frozenset(keys)
