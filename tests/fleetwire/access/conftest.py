"""Two replicas of the API serve this package. Tests write the other roles' records themselves."""

import httpx
import pytest

from tests.support import Stack


@pytest.fixture(scope="package")
def stack(kafka, tmp_path_factory):
    with Stack(kafka.servers, tmp_path_factory.mktemp("access")) as stack:
        assert stack.partitions
        for role in [stack.add("api", wait=False), stack.add("api", wait=False)]:
            role.wait_ready()
        yield stack


@pytest.fixture(scope="package")
def api(stack):
    return stack.api


@pytest.fixture(scope="package")
def replica(stack):
    with httpx.Client(base_url=stack.roles[1].url, headers=stack.api.headers, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture(scope="package")
def holder(stack, api):
    """Makes a token on one replica, and gives a client that uses it on the other."""
    clients = []

    def make(name, role, *groups):
        token = api.post("/api/tokens", json={"name": name, "role": role, "groups": groups}).json()["token"]
        headers = {"Authorization": f"Bearer {token}"}
        clients.append(httpx.Client(base_url=stack.roles[1].url, headers=headers, timeout=60, trust_env=False))
        return clients[-1]

    yield make
    for client in clients:
        client.close()
