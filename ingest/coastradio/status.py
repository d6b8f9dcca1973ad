"""A radio's status in the words of tables 4, 7, 9, 12 and 16."""

from decoders.coastradio.devices import PROFILES, Kind
from decoders.coastradio.messages import MODES, NO_FAULT
from ingest.coastradio.line import Values

_MODE_NUMBERS = {name: number for number, name in MODES.items()}


def describe(device_id: str, kind: Kind, report: Values, mmsi_text: bool) -> Values:
    """`report` is the response of `query_status`; of a radio that gave none, it holds only the `fault`."""
    service, fault = PROFILES[kind].service, report["fault"]
    activity = "tuning" if report.get("tuning") else "emitting" if report.get("emitting") else "idle"
    warning = "" if fault == NO_FAULT else fault
    # NAVTEX and VHF have no status "warning".
    status = "warning" if warning and service not in ("navtex", "vhf") else activity
    common = {"deviceId": int(device_id), "freq": report.get("frequency_hz"), "status": status}
    match service:
        case "dsc":
            mmsi = report.get("mmsi")
            return common | {
                "type": 1 if kind is Kind.DSC_TRANSMITTER else 2,
                "mmsi": mmsi if mmsi is None or mmsi_text else int(mmsi),
                "warning": warning,
                "remain": report.get("remaining_s", 0),
            }
        case "ssb":
            return common | {
                "warning": warning,
                "antennaPort": report.get("antenna_port"),
                "workType": report.get("duplex"),
                "modeType": _MODE_NUMBERS.get(report.get("mode", "")),
                "paLevel": report.get("power_level"),
                "sqLevel": report.get("squelch"),
                "fwPwr": report.get("forward_power_w"),
                "bkPwr": report.get("reflected_power_w"),
                "vswr": report.get("vswr"),
                "talkPort": report.get("talk_port"),
            }
        case "vhf":
            level = report.get("power_level")
            power = None if level is None else "high" if level else "low"
            return common | {"powerLevel": power, "alarm": fault, "talkPort": report.get("talk_port")}
    return common | {"warning": warning, "remain": report.get("remaining_s", 0)}
