"""What radios' messages mean for live state: faults, distress alarms, and where ships say they are."""

from collections.abc import Mapping
from typing import Any

from decoders.alarms import SOS
from decoders.coastradio import dsc
from decoders.coastradio.devices import Kind
from decoders.coastradio.messages import FAULTS, NO_FAULT
from decoders.events import CLOCK_LEAD_MS, Position, Report, plausible
from decoders.sightings import UNKNOWN
from schemas.ids import event_id

DISTRESS_ACKNOWLEDGED = "distress_acknowledged"
DISTRESS_CANCELLED = "distress_cancelled"
OTHER_FAULT = "radio_fault"
DISTRESS_FORMAT = 112

MINUTE_MS, DAY_MS = 60_000, 86_400_000


def fault_report(kind: Kind, fault: str) -> Report:
    names = (*FAULTS[kind].values(), OTHER_FAULT)
    active = () if fault == NO_FAULT else (fault if fault in names else OTHER_FAULT,)
    return None, active, tuple(name for name in names if name not in active), ()


def call_reports(symbols: bytes, call: dsc.Call | None, device_id: str, received_at: int) -> list[Report]:
    """The alarm and the position in a call. The position is the ship's, not that of `device_id`, the receiver."""
    if call is None:
        unreadable = DISTRESS_FORMAT in symbols[:2]
        return [(None, (), (), (f"{SOS}:an unreadable distress alert, {symbols.hex()}",))] if unreadable else []
    alarm = _alarm(call)
    position = None
    if "latitude" in call:
        position = _position(call, (alarm[0],) if alarm else (), received_at)
    if alarm is None and position is None:
        return []
    return [(position, (), (), (":".join(alarm),) if alarm else ())]


def _alarm(call: Mapping[str, Any]) -> tuple[str, str] | None:
    """A name and a detail. One receiver hears many ships, so the detail says which."""
    if call["category"] != "distress" and not dsc.names_a_casualty(call):
        return None
    sender = call["from_mmsi"] or "unknown"
    casualty = (call["distress_mmsi"] or "unknown") if dsc.names_a_casualty(call) else sender
    facts = [f"MMSI {casualty}", call.get("nature", "distress call")]
    name = SOS
    if call.get("telecommand1") == "distress_ack" and casualty == call["from_mmsi"]:
        name = DISTRESS_CANCELLED
    elif call.get("telecommand1") == "distress_ack" or (call["eos"] == "ack" and call["format"] != "distress"):
        name = DISTRESS_ACKNOWLEDGED
        facts.append(f"by {sender}")
    elif dsc.names_a_casualty(call):
        facts.append(f"relayed by {sender}")
    if not call["ecc_ok"]:
        facts.append("damaged in reception")
    return name, ", ".join(facts)


def _fix_time(clock: str | None, received_at: int) -> int:
    """The time of a call's position. A call gives no date, so it is the last time that the clock read so."""
    if clock is None:
        return received_at
    latest = received_at + CLOCK_LEAD_MS
    return latest - (latest - (int(clock[:2]) * 60 + int(clock[3:])) * MINUTE_MS) % DAY_MS


def _position(call: dsc.Call, alarms: tuple[str, ...], received_at: int) -> Position:
    """The ship's position, with an id that is the same whichever receiver heard the call."""
    time = _fix_time(call.get("time"), received_at)
    ship = call["distress_mmsi" if dsc.names_a_casualty(call) else "from_mmsi"] or UNKNOWN
    facts = (time, call["latitude"], call["longitude"], call["ecc_ok"], *alarms)
    return {
        "event_id": event_id(f"coastradio:{ship}", *facts),
        "protocol": "coastradio",
        "device_id": ship,
        "time": time,
        "received_at": received_at,
        "latitude": call["latitude"],
        "longitude": call["longitude"],
        "altitude_m": None,
        "speed_kmh": None,
        "heading_deg": None,
        "satellites": None,
        "fix_valid": call["ecc_ok"],
        "ignition": None,
        "odometer_m": None,
        "alarms": alarms,
        "time_valid": plausible(time, received_at),
        "stored": None,
    }
