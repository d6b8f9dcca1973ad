"""The stream processors write states in transactions, and may die inside one."""

import json

import pytest

from runtime import kafka
from runtime.registry import SchemaRegistry
from tests.fleetwire.api.samples import of, url
from tests.support.waiting import PATIENCE

KEYS = KEPT, DELETED = "jt808:7701", "jt808:7702"


@pytest.fixture
def begin(durable_kafka, stack):
    """Opens a transaction of states, or of deletions for the revision None."""
    producer = kafka.producer(stack.settings, {"transactional.id": stack.topic("test")})
    producer.init_transactions(PATIENCE)
    write = SchemaRegistry(stack.settings).writer("device-state")

    def begin(revision):
        producer.begin_transaction()
        for key in KEYS:
            value = revision and write(of(key, revision=revision, online=False))
            producer.produce(stack.topic("device-state"), value, key)
        producer.flush(PATIENCE)
        return producer

    return begin


def revision(api, key):
    answer = api.get(url(key))
    return None if answer.status_code == 404 else answer.raise_for_status().json()["state"]["revision"]


def changed(api, cursor):
    answer = api.get("/api/fleet", params={"after": cursor}).raise_for_status().json()
    return {row[0] for row in answer["rows"]} & set(KEYS), answer["cursor"]


def test_only_committed_states_are_shown_and_an_open_transaction_holds_up_nothing(api, replica, begin, cli):
    begin(1).commit_transaction()
    begin(2).abort_transaction()
    found, cursor = changed(api, "0.0")
    assert (found, revision(api, KEPT)) == (set(KEYS), 1)

    producer = begin(None)
    assert [revision(each, KEPT) for each in (api, replica)] == [1, 1]
    producer.abort_transaction()

    producer = begin(3)
    found, cursor = changed(api, cursor)
    assert (found, revision(api, KEPT)) == (set(), 1)
    api.delete(url(DELETED)).raise_for_status()
    assert [revision(each, DELETED) for each in (api, replica)] == [None, None]
    printed = cli("tail", "device-state", "--no-follow", "--device", KEPT).stdout
    assert [json.loads(line)["revision"] for line in printed.splitlines()] == [1]

    producer.commit_transaction()
    assert changed(replica, cursor)[0] == {KEPT}
    assert [revision(each, key) for each in (api, replica) for key in KEYS] == [3, None, 3, None]
    begin(4).commit_transaction()
    assert revision(api, DELETED) == 4
    begin(None).commit_transaction()
    assert revision(api, KEPT) is None
