"""Avro schemas, the topic table and the wire format."""
