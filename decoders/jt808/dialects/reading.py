"""Adding what a dialect reads to a decoded message: its body's `vendor`, positions, alarms and signals."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import Any

from decoders.alarms import bare
from decoders.events import Answer, Decoded, Report, Sample
from decoders.jt808.dialects.common import COMMON
from decoders.jt808.dialects.dialect import Dialect, VendorMessage
from decoders.jt808.dialects.found import Found, read
from decoders.jt808.dialects.names import BODY_ONLY, HARSH
from decoders.jt808.dialects.tokens import token_of_answer
from decoders.jt808.messages.extras import EXTRAS
from decoders.jt808.messages.location import BASIC_BYTES, FIX, FULL_LOCATION, OWN_BYTES
from decoders.jt808.options import Jt808Options
from decoders.jt808.positions import report_of
from decoders.jt808.samples import NAMING, values_of
from decoders.options import parse_zone
from decoders.protocol import Context
from decoders.signals.measured import Measured
from decoders.signals.naming import UNDECLARED

Reading = Context[Jt808Options]
Location = tuple[dict[str, Any], bytes]
"""A location as the standard reads it, and its bytes."""

_EXTRA_FIELDS = [column.name for column in EXTRAS.columns() if column.name != "other_extras"]
_NO_HEADING = 361


def read_extra(dialect: Dialect, extra_id: int, value: bytes, zone: tzinfo) -> Found | None:
    for each in (dialect, COMMON):
        if extra_id in each.extras and (found := read(each.extras[extra_id], value, zone)):
            return found
    return None


def read_message(dialect: Dialect, message_id: int, data: bytes, zone: tzinfo) -> tuple[VendorMessage, Found] | None:
    for each in (dialect, COMMON):
        if (message := each.message(message_id)) and (found := read(message.layout, data, zone)):
            return message, found
    return None


def extras_in(location: bytes) -> Iterator[tuple[int, bytes]]:
    at = BASIC_BYTES
    while at + 2 <= len(location) and (end := at + 2 + location[at + 1]) <= len(location):
        yield location[at], location[at + 2 : end]
        at = end


def add_locations(
    decoded: Decoded, locations: Sequence[Location], device_id: str, edition: str, context: Reading, stored: bool | None
) -> None:
    dialect, zone = context.options.spoken, parse_zone(context.options.time_zone)
    reports: list[Report] = []
    samples: list[Sample] = []
    dated: list[tuple[int | None, dict[str, Any]]] = []
    for location, own_bytes in locations:
        found = _read_location(dialect, location, own_bytes, edition, zone)
        if vendor := vendor_record(dialect, found):
            location["vendor"] = vendor
        standard = location | _without_vendor_bits(dialect, location, edition)
        report = _with_vendor(report_of(standard, own_bytes, device_id, context, stored), found)
        position, signals, values = report[0], _signals(found), values_of(standard, edition)
        assert position is not None
        if "odometer_m" in values:  # two counters must not share one name
            signals.pop("odometer_m", None)
        reports.append(report)
        samples.append((position, values | signals, NAMING))
        dated.append((position["time"] if position["time_valid"] else None, signals))
    decoded.reports, decoded.samples = reports, samples
    _keep_latest(decoded, dated)


def add_message(decoded: Decoded, data: bytes, device_id: str, edition: str, context: Reading) -> None:
    """Add what the dialect reads in a message. If no layout fits, the message stays as the standard reads it."""
    dialect, zone = context.options.spoken, parse_zone(context.options.time_zone)
    if not (fitting := read_message(dialect, decoded.message_id, data, zone)):
        return
    message, found = fitting
    if decoded.message == "unknown":
        decoded.message = message.name
    if vendor := vendor_record(dialect, found):
        decoded.body["vendor"] = vendor
    if message.answers:
        decoded.answer = Answer(token_of_answer(message.id, found.values), True, found.values.get("text") or "")
    if found.locations:
        locations = decoded.body["locations"] = [FULL_LOCATION.decode(it, edition, zone) for it in found.locations]
        add_locations(decoded, [(it, it.pop(OWN_BYTES)) for it in locations], device_id, edition, context, True)
        return
    report = _own_report(found, data, device_id, context)
    if report[0] or any(report[1:]):
        decoded.reports = (report,)
    log = [_measured(each, context) for each in found.log]
    signals = _signals(found) if report[0] else _measured(found, context)
    decoded.samples = [(report[0], signals, UNDECLARED), *((None, each, UNDECLARED) for each in log)]
    latest = {
        name: value for each in (*sorted(log, key=lambda it: it.time or 0), signals) for name, value in each.items()
    }
    decoded.signals = (decoded.signals or {}) | latest or None


def vendor_record(dialect: Dialect, found: Found) -> dict[str, Any] | None:
    """The body's field `vendor`, or None if nothing was read."""
    alarms, maps = bare(found.held + found.events), _maps(found)
    if not (alarms or found.cells or found.wifi or found.log or maps["numbers"] or maps["flags"] or maps["texts"]):
        return None
    lists = {"alarms": alarms, "cells": found.cells, "wifi": found.wifi, "log": [_maps(each) for each in found.log]}
    return {"dialect": dialect.name or None, **maps, **lists}


def _maps(found: Found) -> dict[str, Any]:
    maps = UNDECLARED.sort(found.values)
    texts = {name: value for name, value in found.values.items() if isinstance(value, str)}  # however long
    return {"time": found.time, "numbers": maps.numbers, "flags": maps.flags, "texts": texts}


def _read_location(dialect: Dialect, location: dict[str, Any], data: bytes, edition: str, zone: tzinfo) -> Found:
    found = Found()
    if dialect.tail is not None and (tail := read(dialect.tail, data[BASIC_BYTES:], zone)):
        _read_again(location, data[:BASIC_BYTES], [], edition, zone)
        location["unread"] = data[BASIC_BYTES:]
        found.add(tail)
    elif dialect.extras:
        _take_from_standard(dialect, location, data, edition, zone)
    for extra in location.get("other_extras", ()):
        if own := read_extra(dialect, extra["id"], extra["value"], zone):
            found.add(own)
    found.held += [name for bit, name in dialect.alarm_bits.items() if name and location["alarm_word"] >> bit & 1]
    found.values |= {name: location["status_word"] >> bit & 1 == 1 for bit, name in dialect.status_bits.items()}
    return found


def _take_from_standard(dialect: Dialect, location: dict[str, Any], data: bytes, edition: str, zone: tzinfo) -> None:
    """Move the extras that the standard has read, but that are the dialect's, to `other_extras`."""
    raw = [(extra["id"], extra["value"]) for extra in location.get("other_extras", ())]
    extras = list(extras_in(data))
    taken = [
        it for it in extras if it[0] in dialect.extras and it not in raw and read(dialect.extras[it[0]], it[1], zone)
    ]
    if taken:
        kept = b"".join(bytes([key, len(value)]) + value for key, value in extras if (key, value) not in taken)
        _read_again(location, data[:BASIC_BYTES] + kept, taken, edition, zone)


def _read_again(
    location: dict[str, Any], data: bytes, raw: list[tuple[int, bytes]], edition: str, zone: tzinfo
) -> None:
    for name in (*_EXTRA_FIELDS, "other_extras"):
        location.pop(name, None)
    location |= FULL_LOCATION.decode(data, edition, zone)
    del location[OWN_BYTES]
    if raw:
        location.setdefault("other_extras", []).extend({"id": key, "value": value} for key, value in raw)


def _without_vendor_bits(dialect: Dialect, location: dict[str, Any], edition: str) -> dict[str, Any]:
    alarm_word = location["alarm_word"] & ~sum(1 << bit for bit in dialect.alarm_bits)
    names = location["alarms"]
    if alarm_word != location["alarm_word"]:
        names = FULL_LOCATION.decode(alarm_word.to_bytes(4).ljust(BASIC_BYTES, b"\0"), edition)["alarms"]
    return {"alarms": names, "status_word": location["status_word"] & ~sum(1 << bit for bit in dialect.status_bits)}


def _with_vendor(report: Report, found: Found) -> Report:
    position, active, inactive, momentary = report
    held = [name for name in found.held if name not in HARSH]
    events = [*found.events, *(name for name in found.held if name in HARSH)]
    if position:
        position["alarms"] = bare([*position["alarms"], *held, *events])
        position["ignition"] = found.values.get("ignition", position["ignition"])
        for name in ("satellites", "odometer_m"):
            if position[name] is None and found.values.get(name) is not None:
                position[name] = int(found.values[name])
    active = tuple(dict.fromkeys([*active, *held]))
    # An event that the alarm word also holds is one alarm, which the word will clear.
    events = [name for name in events if name not in active]
    return position, active, inactive, tuple(dict.fromkeys([*momentary, *events]))


def _own_report(found: Found, data: bytes, device_id: str, context: Reading) -> Report:
    """The report of a vendor's message. That has no alarm word, so it ends only the alarms that it speaks of."""
    values, position = found.values, None
    if "latitude" in values and "longitude" in values:
        heading = values.get("heading_deg")
        location = {
            "alarms": (),
            "status_word": FIX if values.get("fix_valid", True) else 0,
            "time": found.time,
            "heading_deg": _NO_HEADING if heading is None else heading,
            **{name: values[name] or 0 for name in ("latitude", "longitude")},
            **{name: values.get(name) for name in ("altitude_m", "speed_kmh")},
        }
        position = report_of(location, data, device_id, context, values.get("stored"))[0]
        assert position is not None
        position["ignition"] = None
    cleared = tuple(dict.fromkeys(name for name in found.cleared if name not in found.held))
    return _with_vendor((position, (), cleared, ()), found)


def _signals(found: Found) -> dict[str, Any]:
    signals = {name: value for name, value in found.values.items() if name not in BODY_ONLY}
    if probes := [name for name in signals if name.startswith("probe_") and name.endswith("_temperature_c")]:
        signals.setdefault("probe_temperature_c", signals[probes[0]])
    if found.cells:
        signals |= {"cell_id": found.cells[0]["cell_id"], "cell_area_code": found.cells[0].get("area_code")}
    return signals


def _measured(found: Found, context: Reading) -> Measured:
    return Measured(_signals(found), found.time, context.received_at)


def _keep_latest(decoded: Decoded, dated: Sequence[tuple[int | None, dict[str, Any]]]) -> None:
    """For `device-state`: each signal's newest value, with its time where that is not the newest report's."""
    signals: dict[str, Any] = {}
    times: dict[str, int | None] = {}
    for time, values in sorted(dated, key=lambda each: each[0] or 0):
        signals |= values
        times |= dict.fromkeys(values, time)
    newest = max((time or 0 for time, _ in dated), default=0)
    decoded.signals = signals or None
    decoded.signal_times = {name: time for name, time in times.items() if time and time != newest} or None
