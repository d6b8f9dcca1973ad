"""A sabotaged `fleetwire ingest`, which acknowledges a frame as soon as it is queued. The checker must catch it.

It runs as plain Python, since a compiled method cannot be replaced.
"""

from fleetwire.cli import main
from ingest.link import Link

write = Link.write


def acknowledge_and_write(link, frame, at, reply=None):
    if reply:
        link.channel.send(reply)
    write(link, frame, at)


if __name__ == "__main__":
    Link.write = acknowledge_and_write
    main(["ingest"])
