"""The topic table: every topic, its schema and how long it keeps records."""

from collections.abc import Iterable
from dataclasses import dataclass

CARRIED_OUT_BY = "carried_out_by"
"""The header of a record of `commands` that is there for the audit trail alone. It names the front-end."""
DAY_MS = 86_400_000
MAX_RECORD_BYTES = 1_000_000
MAX_VALUE_BYTES = MAX_RECORD_BYTES - 4096
"""What is left beside the key and the headers."""
SMALL_SEGMENTS = {"segment.ms": "600000", "segment.bytes": str(4 * 1024 * 1024)}


@dataclass(frozen=True)
class Topic:
    name: str
    doc: str
    schema: str | None = None
    retention_days: int | None = 7
    """None compacts the topic: the last record of each key stays for good."""
    per_device: bool = True
    """Keyed by device, so it must have as many partitions as every other such topic."""
    busy: bool = False
    """Compacted and rewritten all the time. Small segments let the broker compact it soon, so it loads quickly."""
    optional: bool = False
    """Roles start without it, as after an upgrade that may not create topics. What needs it says that it is missing."""

    @property
    def config(self) -> dict[str, str]:
        if self.retention_days is None:
            return {"cleanup.policy": "compact", "segment.ms": str(DAY_MS)} | (SMALL_SEGMENTS if self.busy else {})
        return {
            "cleanup.policy": "delete",
            "retention.ms": str(self.retention_days * DAY_MS),
            "message.timestamp.type": "CreateTime",
        }


SHARED = (
    Topic("positions", "Every position of every protocol.", "position", 30),
    Topic("signals", "Fuel, voltages, temperatures and all else that devices measure, flat.", "signals", 30),
    Topic("rejected", "Bytes that were refused or could not be decoded, with the cause.", "rejected"),
    Topic("alarms", "Alarms raised and cleared.", "alarm", 90),
    Topic("geofence-events", "Entries, exits and other geofence events.", "geofence_event", 90),
    Topic("media", "Photos, audio and video that reached the media store.", "media", 90),
    Topic("commands", "Commands for devices.", "command", 30),
    Topic("command-results", "Each status a command passes through.", "command_result", 30),
    Topic("replies", "Bytes on their way to a device, addressed to its front-end.", "reply", 1),
    Topic("devices", "The device registry.", "device", None),
    Topic("registrations", "What devices registered about themselves, with their auth codes.", "registration", None),
    Topic("geofences", "The geofences in force.", "geofence", None, per_device=False),
    Topic("device-state", "The latest state of each device.", "device_state", None, busy=True),
    Topic("tokens", "The API's named tokens, as hashes.", "token", None, per_device=False, optional=True),
    Topic("audit", "Who changed what through the API.", "audit_entry", 400, per_device=False, optional=True),
    Topic("acknowledgements", "Who acknowledged which alarm.", "acknowledgement", 400, per_device=False, optional=True),
    Topic("open-alarms", "Internal: alarms that nobody has acknowledged.", None, None, per_device=False, optional=True),
    Topic("attachment-bytes", "Internal: the bytes of the files that dashcams upload.", optional=True),
    Topic("attachment-receipts", "Internal: which of those bytes have arrived.", None, 3, optional=True),
    Topic("notifications", "Notification rules, with their secrets.", None, None, per_device=False, optional=True),
    Topic("notification-deliveries", "Each rule's last deliveries.", None, None, False, busy=True, optional=True),
    Topic("notify-state", "Internal: notifications on their way.", None, None, False, busy=True, optional=True),
    Topic("sms-parts", "Internal: parts of concatenated SMS, until they are joined.", "sms_part", 1, per_device=False),
    Topic("work", "Internal: batches from the workers for the stream processors."),
    Topic("streams-state-changelog", "Internal: the stream processors' table.", None, None, busy=True),
)


def topic_table(protocols: Iterable[str]) -> list[Topic]:
    table = []
    for name in protocols:
        table.append(Topic(f"raw.{name}", f"{name} frames exactly as received.", None, 30))
        table.append(Topic(f"decoded.{name}", f"Every {name} message as a typed record.", f"decoded_{name}"))
    return [*table, *SHARED]


def schema_of(name: str) -> str:
    """The name of the schema of an Avro topic."""
    for topic in topic_table([name.rpartition(".")[2]]):
        if topic.name == name and topic.schema:
            return topic.schema
    raise KeyError(f"{name} is not an Avro topic")
