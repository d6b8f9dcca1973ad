"""A simulated fleet on a local gateway, with what comes out of Kafka checked against what went in."""
