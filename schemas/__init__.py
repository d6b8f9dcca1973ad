"""Avro schemas, the topic table and the wire format."""

from schemas import native, old_names

old_names.activate()
native.activate()  # last, so that its hook is asked first
