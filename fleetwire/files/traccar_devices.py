"""Devices as Traccar's API lists them, with its groups and its latest positions, in any order.

A device in Traccar has no protocol. Its latest position has one, and its model may tell.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from decoders.jt808.dialects.catalog import dialect_named
from decoders.jt808.engine import USUAL_CODES
from decoders.registry import PROTOCOLS
from fleetwire.files.device_list import MAX_DEVICES, Sheet, apply_model, protocol_name, protocol_of_model
from runtime.json_stream import JsonStream

MAX_GROUP_DEPTH = 100
_LISTS = ("devices", "groups", "positions", "geofences")
_KEPT = ("id", "name", "uniqueId", "groupId", "phone", "model", "disabled")
_SEPARATORS = str.maketrans(dict.fromkeys(",;，；、", " "))
_ENGINE_STOPS = {"W15L": "0x64", "VL300": "8105:" + b"#0;1".hex()}
"""What Traccar sends to the JT808 models that are written exactly so. All others get the usual code."""
_ALTERNATIVE = ("jt808.alternative", "huabao.alternative")
"""The attributes under which it sends 0xA006 to any model."""

Item = dict[str, str]
"""The fields of a device or a group that are used, as text. Empty ones are absent."""


def read_traccar(texts: Iterable[TextIO], protocol: str | None, sheet: Sheet) -> None:
    """`protocol` is for the devices whose own cannot be told."""
    devices, groups, protocols = _sorted_out(texts, sheet)
    names = _group_names(groups)
    left_out, other_codes = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for row, item in enumerate(devices, 1):
        label = f"{item.get('name', '')!r:.60}, {item.get('uniqueId', ''):.40}"
        model = item.get("model", "")
        spoken = protocols.get(item.get("id", "")) or protocol_of_model(model)
        if spoken and spoken not in PROTOCOLS:
            left_out[f"Fleetwire does not speak {spoken:.40}"].append(label)
            continue
        if not (spoken or protocol):
            left_out["no position or model tells the protocol; add Traccar's positions, or --protocol"].append(label)
            continue
        lineage = list(_lineage(item, groups))
        device: dict[str, Any] = {
            "protocol": spoken or protocol_name(protocol or ""),
            "device_id": item.get("uniqueId"),
        }
        device |= {"name": item.get("name"), "enabled": "disabled" not in item, "options": {}}
        if item.get("groupId", "") in groups or "groupId" not in item:
            device["groups"] = [names[group["id"]] for group in lineage]
        else:
            sheet.notice("devices are in groups that were not given, and are put in none; add Traccar's groups")
        if any(map(str.isdigit, item.get("phone", ""))):
            device["phone"] = item["phone"]
        if zone := next((each["zone"] for each in (item, *lineage) if "zone" in each), None):
            device["time_zone"] = zone.removeprefix("GMT") or "UTC"
        if model:
            apply_model(device, model, sheet)
        if device["protocol"] == "jt808" and (change := _engine_change(device, item, lineage)):
            other_codes[change].append(label)
        sheet.sources[len(sheet.devices)] = label
        sheet.devices.append(device)
        sheet.rows.append(row)
    reports = [f"left out {len(labels)}, as {cause}: {'; '.join(labels)}" for cause, labels in left_out.items()]
    if not sheet.devices:
        raise ValueError("\n".join(reports) or "this JSON holds none of Traccar's devices, which have a uniqueId")
    reports += [
        f"{change}; to choose, set the options engine_stop and engine_resume of: {'; '.join(labels)}"
        for change, labels in other_codes.items()
    ]
    sheet.remarks = dict.fromkeys(reports) | sheet.remarks


def _engine_change(device: dict[str, Any], item: Item, lineage: list[Item]) -> str | None:
    """How a JT808 terminal's engine would be stopped otherwise than by Traccar, or None."""
    theirs = _ENGINE_STOPS.get(item.get("model", ""), USUAL_CODES[0])
    if next((each["alternative"] for each in (item, *lineage) if "alternative" in each), "").lower() == "true":
        theirs = "the message 0xA006"
    ours = dialect_named(device["options"].get("dialect", "")).engine[0]
    return None if ours == theirs else f"engine_stop will send {ours} where Traccar sent {theirs}"


def _sorted_out(texts: Iterable[TextIO], sheet: Sheet) -> tuple[list[Item], dict[str, Item], dict[str, str]]:
    """The devices, the groups by their id, and the protocols by the device's id."""
    devices, groups, protocols = list[Item](), dict[str, Item](), dict[str, str]()
    for _, item in (each for text in texts for each in JsonStream(text).items(_LISTS)):
        if not isinstance(item, dict):
            raise ValueError(f"expected one of Traccar's devices, groups or positions, not {item!r:.40}")
        if "uniqueId" in item:
            devices.append(_slim(item))
        elif "deviceId" in item:
            if item.get("protocol"):
                protocols[str(item["deviceId"])] = protocol_name(str(item["protocol"]))
        elif "area" in item:
            sheet.notice("geofences are not devices; import them with `fleetwire geofences import`")
        elif item.get("id") and item.get("name"):
            groups[str(item["id"])] = _slim(item)
        if max(len(devices), len(groups), len(protocols)) > MAX_DEVICES:
            raise ValueError(f"one import takes at most {MAX_DEVICES:,} devices; split the file")
    return devices, groups, protocols


def _slim(item: dict[str, Any]) -> Item:
    attributes = item["attributes"] if isinstance(item.get("attributes"), dict) else {}
    fields = {name: item.get(name) for name in _KEPT} | {"zone": attributes.get("decoder.timezone")}
    fields["alternative"] = next((str(attributes[name]) for name in _ALTERNATIVE if name in attributes), None)
    return {name: str(value).strip() for name, value in fields.items() if value}


def _lineage(item: Item, groups: dict[str, Item]) -> Iterator[Item]:
    """A device's group, that group's parent, and so on. Fleetwire's groups do not nest, so it is put in each."""
    seen: set[str] = set()
    while (parent := item.get("groupId", "")) in groups and parent not in seen and len(seen) < MAX_GROUP_DEPTH:
        seen.add(parent)
        item = groups[parent]
        yield item


def _group_names(groups: dict[str, Item]) -> dict[str, str]:
    """Groups that share a name stay apart, as North/Trucks and South/Trucks, or else by their ids."""
    own = {id: " ".join(group["name"].translate(_SEPARATORS).split()) for id, group in groups.items()}
    uses = Counter(own.values())
    names = {
        id: f"{own[parent]}/{name}" if uses[name] > 1 and (parent := groups[id].get("groupId", "")) in own else name
        for id, name in own.items()
    }
    uses = Counter(names.values())
    return {id: name if uses[name] == 1 else f"{name} ({id})" for id, name in names.items()}
