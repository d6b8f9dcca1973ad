"""One API process and a replica serve this package. Tests write the other roles' records themselves."""

import httpx
import pytest
from click.testing import CliRunner

from fleetwire.cli import main
from tests.support import Stack


@pytest.fixture(scope="package")
def stack(kafka, tmp_path_factory):
    with Stack(kafka.servers, tmp_path_factory.mktemp("api")) as stack:
        assert stack.partitions
        for role in [stack.add("api", wait=False), stack.add("api", wait=False)]:
            role.wait_ready()
        yield stack


@pytest.fixture
def api(stack):
    return stack.api


@pytest.fixture(scope="package")
def replica(stack):
    with httpx.Client(base_url=stack.roles[1].url, headers=stack.api.headers, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture
def cli(stack):
    variables = {
        "FLEETWIRE_API": stack["api"].url,
        "FLEETWIRE_TOKEN": stack.token,
        "FLEETWIRE_KAFKA": stack.settings.kafka,
        "FLEETWIRE_PREFIX": stack.settings.prefix,
    }

    def run(*arguments, input=None, **changes):
        return CliRunner().invoke(main, list(map(str, arguments)), input, variables | changes, catch_exceptions=False)

    return run
