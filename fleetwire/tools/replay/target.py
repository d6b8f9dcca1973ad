"""Where a replay writes, and the checks that it is nowhere live."""

from collections.abc import Callable
from contextlib import closing

from pydantic import ValidationError

from decoders.registry import PROTOCOLS
from fleetwire.tools.replay.journal import JOURNAL
from fleetwire.tools.replay.selection import Selection
from fleetwire.tools.replay.source import Source
from runtime import kafka
from runtime.errors import SetupError
from runtime.settings import Settings
from schemas.topics import Topic, topic_table

STATE_TOPICS = ("alarms", "geofence-events", "media")


def target_settings(live: Settings, prefix: str, media_url: str | None) -> Settings:
    if prefix == live.prefix:
        raise SetupError(f"{prefix} is the live prefix; replay to another, such as {prefix}-replay")
    try:
        Settings.__pydantic_validator__.validate_assignment(Settings.model_construct(), "prefix", prefix)
    except ValidationError:
        raise SetupError(f"--to-prefix {prefix!r} is not 1 to 150 letters, digits, dots, - and _") from None
    if prefix.endswith("."):
        raise SetupError(f"write --to-prefix without the dot at its end, not {prefix!r}")
    live_media = (live.media_url or str(live.data_dir / "media")).rstrip("/")
    if media_url is None:
        media_url = f"{live_media if live.media_url else live.data_dir}/replays/{prefix}"
    elif media_url.rstrip("/") == live_media:
        raise SetupError("--to-media is the live media store; name another")
    return live.model_copy(update={"prefix": prefix, "media_url": media_url})


def output_topics(selection: Selection) -> list[Topic]:
    """The only topics that a replay can write. None of them leads to a device."""
    names = {"positions", "signals", "rejected", *(f"decoded.{name}" for name in selection.protocols)}
    names.update(STATE_TOPICS if selection.with_state else ())
    return [*(topic for topic in topic_table(PROTOCOLS) if topic.name in names), JOURNAL]


def refuse_other_gateway(target: Settings, partition_counts: dict[str, int], waiting: Callable[[], None]) -> None:
    """Raise if the target prefix is another gateway's. One that has ever run has written to a raw topic or `work`."""
    inputs = ("work", *(f"raw.{name}" for name in PROTOCOLS))
    with closing(Source(target, waiting)) as source:
        for topic in inputs:
            name = kafka.topic_name(target, topic)
            if any(source.offsets(topic, number).stop for number in range(partition_counts.get(name, 0))):
                raise SetupError(f"{target.prefix} is the live prefix of a gateway, since {name} has been written to")
