"""Avro schemas, the topic table and the wire format."""

from schemas import native, old_names

native.activate()
old_names.activate()
