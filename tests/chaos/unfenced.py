"""A sabotaged `fleetwire streams`, whose transactional ids are its own, so that no successor fences it off."""

import os

from fleetwire.cli import main
from streams import transaction

shared_id = transaction.transactional_id


def own_id(settings, partition):
    return f"{shared_id(settings, partition)}.{os.getpid()}"


if __name__ == "__main__":
    transaction.transactional_id = own_id
    main(["streams"])
