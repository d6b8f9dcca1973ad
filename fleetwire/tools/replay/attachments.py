"""Rebuilding the files of alarms. Raw records hold only their manifests, so the bytes always come from Kafka."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from streams.files import File
from streams.pieces import Pieces, loss
from streams.turn import Effects, Services, announcement


def rebuilt(files: Sequence[File], services: Services, waiting: Callable[[], None]) -> Iterator[Effects]:
    with closing(Pieces(services.settings, waiting)) as pieces:
        for file in files:
            if whole := file.manifest and pieces.fill(file, file.manifest):
                yield Effects([(whole.data, whole.media["content_type"])], announcement(services, whole))
            else:
                yield Effects([], [("rejected", file.key, services.writer_of("rejected")(loss(file)))])
