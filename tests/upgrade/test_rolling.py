"""The release and today's code on the same topics, as while a deployment rolls."""

import pytest

from tests.support import Stack, wait_until
from tests.upgrade.vehicle import Vehicle, draw_yard


@pytest.fixture
def stack(durable_kafka, release, tmp_path):
    """The release has made the topics, and runs the front-end, the worker and the API."""
    with Stack(durable_kafka.servers, tmp_path) as stack:
        for role in [release.add(stack, name) for name in ("ingest", "worker", "api")]:
            role.wait_ready()
        yield stack


def begun(stack):
    """A vehicle on each partition."""
    vehicles = [Vehicle(stack, partition) for partition in range(2)]
    for vehicle in vehicles:
        vehicle.begin(stack.api, stack.ports["jt808"])
    return vehicles


def finish(stack, vehicles):
    for vehicle in vehicles:
        vehicle.finish(stack.ports["jt808"])
        vehicle.check(stack.api)


def holds(role, partitions):
    wait_until(lambda: role.ready() and role.metric("fleetwire_streams_partitions") == partitions, "the rebalance")


@pytest.mark.long
def test_a_deployment_rolls_forward_process_by_process_and_can_go_back(stack, release):
    """The stream processors keep their names, as the pods of a StatefulSet do."""
    old = [release.add(stack, "streams", streams_instance=f"streams-{number}") for number in range(2)]
    for role in old:
        holds(role, 1)
    draw_yard(stack, stack.api, stack.ports["jt808"])

    # Old and new stream processors share the group, and then new ones alone serve the old worker, front-end and API.
    new = []
    for number in (1, 0):
        vehicles = begun(stack)
        assert old[number].stop() == 0
        new.append(stack.add("streams", wait=False, streams_instance=f"streams-{number}"))
        holds(new[-1], 1)
        finish(stack, vehicles)

    vehicles = begun(stack)
    assert stack["worker"].stop() == 0
    stack.add("worker")
    finish(stack, vehicles)

    # The release knows no held backlog, so that is applied first.
    vehicles = begun(stack)
    for vehicle in vehicles:
        vehicle.events("device-state", 1, lambda state: state["geofences"])
    assert [role.stop() for role in new] == [0, 0]
    # It waits for a record at the changelog's last offset, which is now a transaction's marker.
    for partition in range(2):
        stack.produce("streams-state-changelog", "end", None, partition=partition)
    for role in old:
        role.launch()
    for role in old:
        holds(role, 1)
    finish(stack, vehicles)
