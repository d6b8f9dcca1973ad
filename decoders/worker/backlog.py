"""The raw records that a worker has taken from Kafka and not yet decoded.

A compressed frame of 400 bytes can take as long as 4,000 ordinary ones, so a batch is limited by time as well as by
count. What a turn leaves over waits here while the worker commits, polls and serves its other partitions.

A turn is one pass of the worker's loop: take records, decode them, and wait until the output is durable.
"""

from confluent_kafka import Consumer, Message, TopicPartition

from decoders.worker.batch import ErrorHandler, Run, runs_of

TURN_SECONDS = 0.25
"""The time for decoding in one turn, which its partitions share."""
MAX_HELD_BYTES = 4 * 2**20
"""A partition that holds more is not fetched until half of that is left."""
RECORD_OVERHEAD_BYTES = 512

Place = tuple[str, int]
"""A topic and a partition."""


class FetchedRecords:
    def __init__(self, consumer: Consumer, on_error: ErrorHandler, max_held_bytes: int = MAX_HELD_BYTES) -> None:
        self._consumer = consumer
        self._on_error = on_error
        self._max_held_bytes = max_held_bytes
        self._runs: dict[Place, Run] = {}
        self._paused: set[Place] = set()

    def __bool__(self) -> bool:
        return bool(self._runs)

    def add(self, messages: list[Message]) -> None:
        for run in runs_of(messages, self._on_error):
            held = self._runs.setdefault((run.topic, run.partition), run)
            if held is not run:
                held.unread += run.unread
                held.last = run.last
                held.count += run.count

    def top_up(self, most: int) -> None:
        """Add what has arrived, without waiting.

        One by one, since a poll may call `clear`: a record from before that call must go with those ahead of it,
        or its offset would be committed past them.
        """
        for _ in range(most):
            if (message := self._consumer.poll(0)) is None:
                return
            self.add([message])

    def runs(self) -> list[Run]:
        """The waiting records, one run for each partition.

        Short runs come first, and leave their spare time to others.
        """
        return sorted(self._runs.values(), key=lambda run: run.count)

    def keep_unread(self) -> None:
        """End a turn: keep what was not decoded, and pause the partitions that hold too much."""
        self._runs = {place: _rest_of(run) for place, run in self._runs.items() if run.unread}
        self._pause_only({place for place, run in self._runs.items() if self._is_full(place, run)})

    def clear(self, *_: object) -> None:
        """Drop everything when the partitions are revoked. Their next owner reads these records again."""
        self._runs = {}
        self._pause_only(set())

    def _is_full(self, place: Place, run: Run) -> bool:
        held_bytes = sum(map(len, run.unread)) + RECORD_OVERHEAD_BYTES * run.count
        return held_bytes > self._max_held_bytes // (2 if place in self._paused else 1)

    def _pause_only(self, places: set[Place]) -> None:
        if full := places - self._paused:
            self._consumer.pause([TopicPartition(*place) for place in full])
        if drained := self._paused - places:
            self._consumer.resume([TopicPartition(*place) for place in drained])
        self._paused = places


def _rest_of(run: Run) -> Run:
    rest = Run(run.unread[0])
    rest.unread, rest.last, rest.count = run.unread, run.unread[-1], len(run.unread)
    return rest
