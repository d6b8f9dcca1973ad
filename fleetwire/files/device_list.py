"""What the readers of device lists share: their result, its limit, and what a model's name tells."""

import re
from dataclasses import dataclass, field
from typing import Any

MAX_DEVICES = 200_000
MAX_NOTICES = 50

_OTHER_NAMES = {"huabao": "jt808", "jtt808": "jt808", "808": "jt808"}


@dataclass
class Sheet:
    devices: list[dict[str, Any]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    """The row of each device, counted as a spreadsheet shows it."""
    ignored: list[str] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)
    remarks: dict[str, None] = field(default_factory=dict)
    sources: dict[int, str] = field(default_factory=dict)
    """By a device's index, what finds it where its row alone does not."""

    @property
    def notices(self) -> list[str]:
        ignored = [f"ignoring the columns: {', '.join(dict.fromkeys(self.ignored)):.1000}"] if self.ignored else []
        return [*ignored, *self.remarks]

    def notice(self, text: str) -> None:
        self.remarks[text if len(self.remarks) < MAX_NOTICES else "and more notices"] = None

    def check_room(self, row: int) -> None:
        if len(self.devices) + len(self.faults) >= MAX_DEVICES:
            raise ValueError(f"row {row}: one import takes at most {MAX_DEVICES:,} devices; split the file")

    def fault_line(self, index: int, cause: str) -> str:
        source = f" ({self.sources[index]})" if index in self.sources else ""
        return f"row {self.rows[index]}: {cause}{source}"


def protocol_name(text: str) -> str:
    """Our name for a protocol, given its name as people and other servers write it, such as JT/T 808."""
    name = re.sub(r"[\s/_-]", "", text.lower())
    return _OTHER_NAMES.get(name, name)


def protocol_of_model(model: str) -> str | None:
    fitting = [protocol for protocol in ("teltonika", "jt808") if fields_of_model(protocol, model)]
    return fitting[0] if len(fitting) == 1 else None


def fields_of_model(protocol: str, model: str) -> dict[str, Any]:
    """A Teltonika tracker's family, or a JT808 terminal's dialect. Empty if the model is not known."""
    from decoders.jt808.dialects.models import dialect_of_model
    from decoders.teltonika.io.families import family_of_model

    if protocol == "teltonika" and (family := family_of_model(model)):
        return {"family": family}
    if protocol == "jt808" and (dialect := dialect_of_model(model)):
        return {"options": {"dialect": dialect}}
    return {}


def apply_model(device: dict[str, Any], model: str, sheet: Sheet) -> None:
    """Set the family or dialect that a device's model implies, unless the list gives one outright."""
    fields = fields_of_model(device["protocol"], model)
    if not fields:
        sheet.notice(f"the model {model!r:.60} is not known for {device['protocol']}, and sets no family or dialect")
    for target, given in ((device["options"], fields.pop("options", {})), (device, fields)):
        target.update({name: value for name, value in given.items() if not target.get(name)})
