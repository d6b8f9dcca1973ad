"""Avro schemas, the topic table and the wire format."""

from schemas import native

native.activate()
