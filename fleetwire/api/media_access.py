"""A token that is limited to groups gets a file only if a media event of one of its devices names it."""

from contextlib import suppress
from urllib.parse import urlencode

from confluent_kafka import Message

from fleetwire.api import history
from fleetwire.api.access import reaches
from fleetwire.api.callers import Caller
from fleetwire.api.errors import NotFound
from fleetwire.api.gateway import Gateway, Json
from fleetwire.api.windows import where
from fleetwire.history.times import parse_time
from runtime.handover import key_of
from schemas.ids import device_key

NO_FILE = "the media store has no such file"


def whereabouts(event: Json) -> str:
    """A query that lets `require_file` find the event even when only the archive still has it."""
    return urlencode({"event": f"{event['time']}/{device_key(event['protocol'], event['device_id'])}"})


def require_file(gateway: Gateway, caller: Caller, sha256: str, hint: str) -> None:
    time, _, key = hint.partition("/")
    names_it = where(gateway, "media", lambda event: event["sha256"] == sha256)
    digits = sha256.encode(errors="replace")

    def is_own(message: Message) -> bool:
        return digits in (message.value() or b"") and reaches(gateway, caller, key_of(message)) and names_it(message)

    if gateway.history.read(history.Query("media", 1, key or None, keep=is_own)).messages:
        return
    if key and reaches(gateway, caller, key):
        with suppress(ValueError):
            moment = parse_time(time)
            tables = gateway.records.read("media", moment, moment + 1, [key])
            if any(sha256 in table["sha256"].to_pylist() for table in tables):
                return
    raise NotFound(NO_FILE)
