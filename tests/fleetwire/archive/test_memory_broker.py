"""The archive beside the in-memory broker, which `demo` falls back on."""

import pytest

from fleetwire.archive.store import Archive
from fleetwire.local.embedded import MemoryKafka
from runtime.settings import Settings


@pytest.mark.servers
def test_offsets_of_one_in_memory_broker_do_not_count_for_another(tmp_path):
    brokers = [MemoryKafka(), MemoryKafka()]
    for broker in brokers:
        broker.start()
    archives = [Archive(Settings(kafka=broker.servers), str(tmp_path)) for broker in (*brokers, brokers[0])]
    first, second, first_again = (archive.transaction_stems(["positions"]) for archive in archives)
    assert first == first_again != second
