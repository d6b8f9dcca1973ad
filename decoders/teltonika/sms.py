"""The SMS formats: 24 hourly positions, AVL records with an IMEI, and text."""

import re
from collections.abc import Sequence
from datetime import datetime, tzinfo

from decoders import alarms
from decoders.events import LATEST_DATE_MS
from decoders.protocol import EncodeError, FrameError
from decoders.teltonika.codecs import CODEC_4, RECORD_CODECS
from decoders.teltonika.digits import IMEI_DIGITS, passes_luhn
from decoders.teltonika.framing import MIN_DATA_SIZE
from schemas.jsonform import unix_ms
from schemas.wire import Record

SMS_ANSWER = "sms"
IMEI_SIZE = 8
MAX_BINARY_BYTES = 140

EPOCH_S = 946_677_600
"""2000-01-01 00:00 EET, taken as UTC+2."""
HOUR_MS = 3_600_000
_TIME_BITS, _COUNT_BITS, _DIFFERENCE_BITS, _SPEED_BITS = 35, 5, 14, 8
_AXES = ((21, 360), (20, 180))
"""Bits and degrees of longitude, then of latitude."""
_BIAS = 2**13 - 1

_NUMBER = r"[+-]?\d{1,9}(?:\.\d{1,12})?"
_EVENT = re.compile(
    r"\s*(\d{4})\.?/(\d\d?)/(\d\d?) +(\d\d?):(\d\d?):(\d\d?) +(?:P: ?(?P<profile>\d{1,3}) +)?(?P<event>.{0,160}?) ?"
    rf"Val: ?(?P<value>\S{{0,40}}) +Lon: ?(?P<longitude>{_NUMBER}) +Lat: ?(?P<latitude>{_NUMBER})"
    rf"(?: +Q: ?(?P<hdop>{_NUMBER}))?\s*",
    re.ASCII,
)
_EVENT_ALARMS = {
    "alarm": alarms.SOS,
    "panic": alarms.SOS,
    "sos": alarms.SOS,
    "crash": alarms.CRASH,
    "towing": alarms.TOWING,
    "jamming": alarms.JAMMING,
    "unplug": alarms.POWER_CUT,
}
_ZONE = re.compile(r"(?P<auto>auto)?[ _-]?(?:(?:geo ?fence|geo ?zone|zone)[ _#-]*)+(?P<number>\d+)?", re.ASCII)
_DISMISSED_JOLTS = ("7", "8")


def is_binary(message: bytes) -> bool:
    return bool(message) and (message[0] == CODEC_4 or message[0] in RECORD_CODECS)


def imei_of(message: bytes) -> str | None:
    """The IMEI at the end of a binary SMS. Text has none, and its sender's number names the device."""
    if not message:
        raise FrameError("the SMS is empty")
    if not is_binary(message):
        return None
    if len(message) < MIN_DATA_SIZE + IMEI_SIZE:
        raise FrameError(f"a binary SMS of {len(message)} bytes is too short for its data and IMEI")
    numbers = [int.from_bytes(message[-IMEI_SIZE:])]
    if message[0] == CODEC_4:  # its other fields start at the lowest bit, and the vendor does not say if this one does
        numbers.append(int.from_bytes(message[-IMEI_SIZE:], "little"))
    candidates = [f"{number:0{IMEI_DIGITS}}" for number in numbers if number < 10**IMEI_DIGITS]
    if not candidates:
        raise FrameError(f"the SMS does not end in an IMEI of {IMEI_DIGITS} digits")
    return max(candidates, key=passes_luhn)


class _Bits:
    """A stream of bits, lowest first."""

    def __init__(self, data: bytes = b"") -> None:
        self._number = int.from_bytes(data, "little")
        self.size = len(data) * 8

    def take(self, count: int) -> int:
        if count > self.size:
            raise FrameError("the SMS ends before its last position")
        self._number, value = divmod(self._number, 1 << count)
        self.size -= count
        return value

    def put(self, value: int, count: int) -> None:
        self._number |= value << self.size
        self.size += count

    def padded(self) -> bytes:
        return self._number.to_bytes((self.size + 7) // 8, "little")


def read_hourly(data: bytes) -> Record:
    """The 24-position SMS, between its codec id and its IMEI."""
    bits = _Bits(data)
    start = (EPOCH_S + bits.take(_TIME_BITS)) * 1000
    slots = bits.take(_COUNT_BITS)
    steps = [0, 0]
    records = []
    for slot in range(slots):
        if not bits.take(1):
            continue
        if bits.take(1):
            steps = [previous - bits.take(_DIFFERENCE_BITS) + _BIAS for previous in steps]
        else:
            steps = [bits.take(size) for size, _ in _AXES]
        longitude, latitude = (
            round(step * degrees / (2**size - 1) - degrees / 2, 7)
            for step, (size, degrees) in zip(steps, _AXES, strict=True)
        )
        speed = bits.take(_SPEED_BITS)
        records.append(
            {"time": start + slot * HOUR_MS, "longitude": longitude, "latitude": latitude, "speed_kmh": speed}
        )
    return {"time": start, "slots": slots, "records": records}


def write_hourly(start: int, slots: Sequence[tuple[float, float, int] | None]) -> bytes:
    """The reverse of `read_hourly`, from the longitude, latitude and speed of each hour."""
    seconds = start // 1000 - EPOCH_S
    if not 0 <= seconds < 1 << _TIME_BITS or len(slots) >= 1 << _COUNT_BITS:
        raise EncodeError("a 24-position SMS starts in the year 2000 or later and spans at most 31 hours")
    bits = _Bits()
    bits.put(seconds, _TIME_BITS)
    bits.put(len(slots), _COUNT_BITS)
    previous = [0, 0]
    for slot in slots:
        bits.put(slot is not None, 1)
        if slot is None:
            continue
        steps = [
            round((value + degrees / 2) * (2**size - 1) / degrees)
            for value, (size, degrees) in zip(slot[:2], _AXES, strict=True)
        ]
        differences = [before - step + _BIAS for before, step in zip(previous, steps, strict=True)]
        is_near = all(0 <= difference < 1 << _DIFFERENCE_BITS for difference in differences)
        bits.put(is_near, 1)
        for step, difference, (size, _) in zip(steps, differences, _AXES, strict=True):
            bits.put(*((difference, _DIFFERENCE_BITS) if is_near else (step, size)))
        bits.put(slot[2], _SPEED_BITS)
        previous = steps
    return bits.padded()


def read_event(text: str, zone: tzinfo) -> Record | None:
    """The fields of an event SMS, or None for other text."""
    if not (match := _EVENT.fullmatch(text)):
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        time = unix_ms(datetime(year, month, day, hour, minute, second, tzinfo=zone))
    except (ValueError, OverflowError):
        time = -1
    return {
        "text": text,
        "time": time if 0 <= time < LATEST_DATE_MS else None,
        "profile": int(match["profile"]) if match["profile"] else None,
        "event": match["event"].strip(),
        "value": match["value"],
        "longitude": float(match["longitude"]),
        "latitude": float(match["latitude"]),
        "hdop": float(match["hdop"]) if match["hdop"] else None,
    }


def event_alarms(event: Record) -> tuple[str, ...]:
    """The alarms of an event SMS. Its text is a setting of the device, so only plain words are recognised."""
    text, value = event["event"].lower(), event["value"]
    if zone := _ZONE.match(text):
        area = "auto_geofence" if zone["auto"] else f"zone {int(zone['number'])}" if zone["number"] else "zone"
        return (alarms.crossing(area, value == "1"),) if value in ("0", "1") else ()
    words = re.findall(r"[a-z]+", text)
    alarm = _EVENT_ALARMS.get(words[0]) if words else None
    dismissed = alarm == alarms.CRASH and value in _DISMISSED_JOLTS
    return (alarm,) if alarm and value != "0" and not dismissed else ()
