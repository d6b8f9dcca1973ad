"""Telling the stream processors how far the raw topics are decoded, so that they can tell silence from lag."""

from collections import defaultdict

from confluent_kafka import TopicPartition

from runtime.clock import now_ms
from runtime.output import Output
from schemas import work

PERIOD_MS = 2000


class Progress:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._protocols: dict[int, list[str]] = {}
        self._began = self._oldest = now_ms()

    def assign(self, partitions: list[TopicPartition]) -> None:
        self._protocols = defaultdict(list)
        for each in partitions:
            self._protocols[each.partition].append(each.topic.rpartition(".")[2])
        self._began = self._oldest = now_ms()

    def note(self, oldest_ms: int | None) -> None:
        """Note a batch's oldest record, whenever Kafka has answered, and once a period publish the progress.

        A period vouches only for what came before it began, since the worker may have stood still in it.
        """
        if oldest_ms is not None:
            self._oldest = min(self._oldest, oldest_ms)
        if (now := now_ms()) - self._began >= PERIOD_MS:
            for partition, protocols in self._protocols.items():
                self._output.write("work", work.pack_decoded(dict.fromkeys(protocols, self._oldest)), None, partition)
            self._began = self._oldest = now
