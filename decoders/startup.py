"""What a role does before its own work: make sure of the topics and load the device registry."""

from pydantic import ValidationError

from decoders.directory import Directory
from decoders.options import Options, describe
from decoders.registry import PROTOCOLS
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.follower import Follower, Handler
from runtime.settings import Settings
from schemas.topics import topic_table


def ensure_topics(settings: Settings) -> int:
    """Returns the partition count."""
    return Admin(settings).ensure_topics(topic_table(PROTOCOLS))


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


def follow_directory(settings: Settings, registrations: bool = False) -> tuple[Directory, Follower]:
    """Blocks until the registry is loaded. The follower keeps it current until it is stopped."""
    directory = empty_directory(settings)
    handlers: dict[str, Handler] = {"devices": directory.set_device}
    if registrations:
        handlers["registrations"] = directory.set_registration
    follower = Follower(settings, handlers)
    follower.start()
    follower.caught_up.wait()
    return directory, follower
