"""The mock cluster inside librdkafka: Kafka's protocol on a real socket, and nothing kept."""

from confluent_kafka import Producer

METADATA_SECONDS = 10


class MemoryKafka:
    """Lives in this process. It picks its own port, gives every topic four partitions and keeps 5 MB of each."""

    def __init__(self) -> None:
        self._host: Producer | None = None
        self.servers = ""

    def start(self) -> None:
        self._host = Producer({"test.mock.num.brokers": 1, "log_level": 3})
        (broker,) = self._host.list_topics(timeout=METADATA_SECONDS).brokers.values()
        self.servers = f"{broker.host}:{broker.port}"

    def stop(self) -> None:
        self._host = None
