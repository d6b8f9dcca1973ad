"""The schema of `decoded.<protocol>`, derived from the protocol's declarations."""

from collections.abc import Sequence
from typing import Any

from decoders.protocol import Protocol
from schemas import catalog
from schemas.build import TIMESTAMP, define_once, field, optional, record
from schemas.catalog import Schema
from schemas.ids import content_id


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


def add_to_catalog(protocol: Protocol[Any], earlier: Sequence[Schema] = ()) -> None:
    """For a protocol with no bundled file.

    Each id follows from its schema, so packages need not agree on numbers, and a changed schema is never
    mistaken for the one that wrote a record.
    """
    from fastavro.schema import to_parsing_canonical_form

    if len(protocol.bodies()) < 2:
        raise ValueError("bodies() must give at least two records")
    forms = {to_parsing_canonical_form(schema): schema for schema in (*earlier, decoded_schema(protocol))}
    for version, (form, schema) in enumerate(forms.items(), 1):
        schema_id = catalog.FIRST_ADDED_ID + int(content_id("", form.encode()), 16) % catalog.FIRST_ADDED_ID
        catalog.add(schema_id, f"decoded_{protocol.name}", schema, version)
