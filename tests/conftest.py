import os
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.support import Stack, brokers, s3

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")

LONGEST_FIRST = (
    "chaos/test_run",
    "pipeline/test_up",
    "pipeline/test_fencing",
    "pipeline/test_streams",
    "pipeline/test_rights",
    "pipeline/test_managed_kafka",
    "upgrade/test_rolling",
    "deploy/test_repartition",
    "pipeline/test_durability",
    "deploy/test_pods",
    "upgrade/test_data_folder",
    "pipeline/test_console",
    "pipeline/test_replay_archive",
    "pipeline/test_archive",
    "pipeline/test_schema_registry_move",
    "pipeline/test_recovery",
    "pipeline/test_liveness",
    "docs/test_examples",
)

SERVERS = {"kafka", "broker", "private_kafka", "real_kafka", "cluster", "browser", "s3_server", "release"}
"""Fixtures that start a broker, a browser or other processes. `make quick` leaves out the tests that use one."""


def needs_servers(item):
    parameters = item.callspec.params if hasattr(item, "callspec") else {}
    return not SERVERS.isdisjoint(item.fixturenames) or parameters.get("archive_settings") == "s3"


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """Marks the tests that need servers, and puts the longest files first.

    One process runs a whole file, so a long file that began late would keep the run going alone.

    The tests without a broker come last: they are short, and fill the gaps at the end.
    """
    for item in filter(needs_servers, items):
        item.add_marker(pytest.mark.servers)
    for item in items:
        on_s3 = hasattr(item, "callspec") and item.callspec.params.get("archive_settings") == "s3"
        if on_s3 and item.nodeid.startswith("tests/pipeline/"):  # they repeat the folder's, with real processes
            item.add_marker(pytest.mark.long)
    ranks = {f"tests/{name}.py": rank for rank, name in enumerate(LONGEST_FIRST)}
    with_broker = {item.path for item in items if {"kafka", "broker", "private_kafka"} & set(item.fixturenames)}
    items.sort(key=lambda item: (ranks.get(item.nodeid.partition("::")[0], len(ranks)), item.path not in with_broker))


def pytest_make_parametrize_id(val, argname):
    """Bytes are numbered, not spelled out: they may hold a time, and all test processes must find the same names."""
    return argname if isinstance(val, bytes | bytearray) else None


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """Keeps tests from the settings and the data of a gateway that the developer runs."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("FLEETWIRE_") and not name.startswith("FLEETWIRE_TEST_"):
                patch.delenv(name)
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    """The broker that tests share, with `servers` and `durable`."""
    with brokers.best_broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def durable_kafka(kafka):
    """The same, for tests that the in-memory broker cannot serve."""
    if not kafka.durable:
        pytest.skip("needs real Kafka")
    return kafka


@pytest.fixture
def private_kafka(tmp_path):
    """An embedded broker that the test may stop, kill, pause and start."""
    with brokers.running(brokers.embedded(tmp_path / "kafka")) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def make_stack(kafka, tmp_path_factory):
    """Makes stacks that last until the module ends: `make_stack(policy="registered").start("ingest", "worker")`."""
    with ExitStack() as stacks:
        yield lambda **values: stacks.enter_context(Stack(kafka.servers, tmp_path_factory.mktemp("stack"), **values))


@pytest.fixture
def fresh_stack(kafka, tmp_path):
    """A stack for one test, with no role started."""
    with Stack(kafka.servers, tmp_path) as stack:
        yield stack


@pytest.fixture(scope="session")
def s3_server():
    with s3.server() as server:
        yield server


@pytest.fixture(scope="module", params=["folder", "s3"])
def archive_settings(request, tmp_path_factory):
    """Settings that name an empty archive: a module's tests run once on a folder, and once on S3."""
    if request.param == "s3":
        return request.getfixturevalue("s3_server").new_archive()
    return {"archive_url": str(tmp_path_factory.mktemp("archive"))}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.failed:
        report.sections += [(f"logs of {stack.settings.prefix}", stack.logs()) for stack in Stack.recent]
    if report.when == "teardown":
        Stack.recent = [stack for stack in Stack.recent if not stack.closed]
    return report
