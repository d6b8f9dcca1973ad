"""The schema of `decoded.<protocol>`, derived from the protocol's declarations.

`python -m decoders.schema PROTOCOL` writes it to the newest bundled version.
"""

import json
import sys
from pathlib import Path
from typing import Any

from decoders.protocol import Protocol
from decoders.registry import PROTOCOLS
from schemas import catalog
from schemas.build import TIMESTAMP, define_once, field, optional, record
from schemas.catalog import Schema


def decoded_schema(protocol: Protocol[Any]) -> Schema:
    fields = [
        field("event_id", "string", "The same on every retry and replay."),
        field("protocol", "string", f"Always {protocol.name}."),
        field("device_id", "string", "The device's id within its protocol."),
        field("received_at", TIMESTAMP, "When the front-end received the frame."),
        field("transport", "string", "tcp, udp or sms."),
        field("message_id", "int", "The message's number in its standard."),
        field("message", "string", "The message's name."),
        optional("serial", "int", "The frame's serial number, where the protocol has one."),
        field("body", list(protocol.bodies()), "The message's fields."),
    ]
    message = record("Message", f"One {protocol.name} message.", fields)
    return define_once({"namespace": f"fleetwire.{protocol.name}"} | message)


if __name__ == "__main__":
    for protocol_name in sys.argv[1:]:
        name, version = catalog.BUNDLED[catalog.latest_id(f"decoded_{protocol_name}")]
        text = json.dumps(decoded_schema(PROTOCOLS[protocol_name]), indent=1, ensure_ascii=False)
        (Path(catalog.__file__).parent / "avro" / f"{name}.v{version}.avsc").write_text(text + "\n", encoding="utf-8")
