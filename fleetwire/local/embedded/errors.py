"""The failure after which a caller may choose another broker."""

from runtime.errors import SetupError


class KafkaUnavailable(SetupError):
    """Java or Kafka's jars cannot be had on this machine."""
