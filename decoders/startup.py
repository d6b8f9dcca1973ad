"""What a role does before its own work: make sure of the topics and schemas, and load the device registry."""

import logging
from collections.abc import Callable, Sequence

from pydantic import ValidationError

from decoders.directory import Directory
from decoders.options import Options, describe
from decoders.registry import PROTOCOLS
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.follower import Follower
from runtime.handover import Handler
from runtime.memory import expect_batches
from runtime.registry import SchemaRegistry
from runtime.registry_http import RegistryAway
from runtime.settings import Settings
from runtime.stranded import require_readable
from schemas.topics import topic_table

log = logging.getLogger(__name__)


def ensure_topics(settings: Settings, waiting: Callable[[], None] | None = None) -> int:
    """Create the missing topics, and return the partition count."""
    return Admin(settings, waiting=waiting).ensure_topics(topic_table(PROTOCOLS))


def learn_schemas(settings: Settings, waiting: Callable[[], None] | None, reads: Sequence[str] = ()) -> None:
    """Wait for the id of every topic's current schema, so that a running role does without the schema registry.

    Raises SetupError if the role could not read the topics `reads`, because their ids are another registry's.
    """
    registry = SchemaRegistry(settings, waiting)
    for topic in topic_table(PROTOCOLS):
        if topic.schema:
            try:
                registry.schema_id(topic.name)
            except RegistryAway:
                raise
            except SetupError as refusal:  # it stops only a role that writes the topic, which asks again
                log.warning("cannot register a schema", extra={"topic": topic.name, "cause": str(refusal)})
    require_readable(settings, reads, waiting)


def default_options(settings: Settings, protocol: str) -> Options:
    if unknown := settings.protocols.keys() - set(PROTOCOLS):
        raise SetupError(f"protocols.{min(unknown)}: no such protocol; there are {', '.join(PROTOCOLS)}")
    try:
        options: Options = PROTOCOLS[protocol].options.model_validate(settings.protocols.get(protocol, {}))
    except ValidationError as error:
        raise SetupError(f"protocols.{protocol}: {describe(error)}") from None
    return options


def empty_directory(settings: Settings) -> Directory:
    defaults = {name: default_options(settings, name) for name in PROTOCOLS}
    return Directory(defaults, settings.policy, settings.max_devices)


def follow_directory(
    settings: Settings, registrations: bool = False, waiting: Callable[[], None] | None = None
) -> tuple[Directory, Follower]:
    """Blocks until the registry is loaded. The follower keeps it current until it is stopped."""
    directory = empty_directory(settings)
    handlers: dict[str, Handler] = {"devices": directory.set_device}
    if registrations:
        handlers["registrations"] = directory.set_registration
    undecoded = {"devices": directory.take_device, "registrations": directory.take_registration}
    follower = Follower(settings, handlers, undecoded=undecoded)
    expect_batches()
    try:
        follower.start(waiting)
        follower.wait(waiting)
    except BaseException:
        follower.stop()
        raise
    return directory, follower
