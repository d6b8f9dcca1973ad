"""Which dialects fit a frame, and what one reads in it, in words."""

from collections.abc import Iterator
from datetime import tzinfo

from decoders.jt808.dialects.catalog import dialects
from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import Found, read
from decoders.jt808.dialects.reading import extras_in
from decoders.jt808.framing import ENCRYPTION, Frame
from decoders.jt808.messages import MESSAGES
from decoders.jt808.messages.location import BASIC_BYTES, OWN_BYTES
from decoders.jt808.options import Jt808Options
from decoders.layout import LayoutError
from decoders.options import parse_zone
from schemas.jsonform import iso_time

_LOCATION_ID = 0x0200


def suggested(frame: Frame, edition: str, options: Jt808Options) -> list[str]:
    """The dialects that read the most of the frame, if that is more than the device's own dialect does."""
    if frame.total > 1 or frame.attributes & ENCRYPTION:
        return []
    zone = parse_zone(options.time_zone)
    locations = list(_locations(frame, edition, zone))
    scores = {name: _score(it, frame, locations, zone) for name, it in dialects(options.dialect_files).items()}
    best = max(scores.values())
    return [name for name, score in scores.items() if score == best] if best > scores.get(options.dialect, 0) else []


def _locations(frame: Frame, edition: str, zone: tzinfo) -> Iterator[bytes]:
    if frame.message_id == _LOCATION_ID:
        yield frame.body
    elif frame.message_id in MESSAGES:
        try:
            body = MESSAGES[frame.message_id].record.decode(frame.body, edition, zone)
        except LayoutError:
            return
        for holder in (body, *body.get("items", ())):
            if isinstance(holder, dict) and OWN_BYTES in holder.get("location", ()):
                yield holder["location"][OWN_BYTES]


def _score(dialect: Dialect, frame: Frame, locations: list[bytes], zone: tzinfo) -> int:
    """How many of the frame's fields the dialect's own layouts make sense of."""
    if frame.framing and frame.framing not in dialect.framings:
        return 0
    score = int(bool(frame.framing))
    if (message := dialect.message(frame.message_id)) and read(message.layout, frame.body, zone):
        score += 1
    for location in locations:
        extras = list(extras_in(location))
        fields = [(dialect.extras[key], value) for key, value in extras if key in dialect.extras]
        # Any bytes of the right length fit a tail, so it counts only where they are no extras.
        whole = BASIC_BYTES + sum(2 + len(value) for _, value in extras) == len(location)
        if dialect.tail is not None and not (whole and all(key for key, _ in extras)):
            fields.append((dialect.tail, location[BASIC_BYTES:]))
        score += sum(_makes_sense(read(layout, value, zone)) for layout, value in fields)
    return score


def _makes_sense(found: Found | None) -> bool:
    return found is not None and bool(found.cleared or in_words(found))


def in_words(found: Found) -> str:
    words = [f"time {iso_time(found.time)}"] if found.time else []
    words += [f"{name} {value!r}" for name, value in found.values.items() if value is not None]
    words += [f"alarm {name}" for name in (*found.held, *found.events)]
    words += ["cell " + "/".join(map(str, cell.values())) for cell in found.cells]
    words += [f"Wi-Fi {point['mac']} {point['signal']}" for point in found.wifi]
    words += [f"({in_words(each)})" for each in found.log]
    if found.locations:
        words.append(f"locations: {len(found.locations)}")
    return ", ".join(words)
