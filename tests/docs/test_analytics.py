"""The guide for analysts, run as it stands on a mixed fleet. Only addresses, the folder and the prefix are replaced."""

import sys

import pytest
from deltalake import DeltaTable, write_deltalake

from tests.docs import fleet
from tests.docs.pages import code_blocks
from tests.docs.running import output
from tests.docs.test_examples import GUIDE, here, imported
from tests.fleetwire.archive.samples import stored
from tests.support import wait_until

FOLDER = "data/archive"
EVENTS = {"positions": 6, "signals": 6}
"""Apart from duplicates."""


def section(title, language):
    return code_blocks(GUIDE, language, title)


@pytest.fixture(scope="module")
def stack(make_stack, tmp_path_factory):
    archive = tmp_path_factory.mktemp("analyst") / FOLDER
    stack = make_stack(archive_url=str(archive), archive_interval=0.5)
    fleet.send(stack)
    stack.start("worker", "streams", "api", "archive")
    for table, count in EVENTS.items():
        url = str(archive / table)
        wait_until(lambda url=url, count=count: len({row["event_id"] for row in stored(url)}) == count, table)
    stack["archive"].kill()
    for table in EVENTS:  # as a device's resend leaves them until the next compaction
        write_deltalake(archive / table, DeltaTable(archive / table).scan(), mode="append")
    return stack


def test_the_examples_for_the_archive_print_what_they_show(stack):
    code = "\n".join(section("Read a day", "python"))
    assert imported(code) == {"datetime", "deltalake", "duckdb", "polars"}
    printed = output(sys.executable, "-c", code, cwd=stack.settings.archive_url.removesuffix(FOLDER))
    assert printed == "".join(section("Read a day", "text"))


def test_the_example_for_s3_opens_a_table(stack, s3_server):
    url, options = s3_server.new_archive()["archive_url"], s3_server.options()
    rows = DeltaTable(f"{stack.settings.archive_url}/positions").scan()
    write_deltalake(f"{url}/positions", rows, partition_by="date", storage_options=options)
    [code] = section("Read from S3", "python")
    code = code.replace("s3://fleet/history", url).replace("https://s3.example.com", s3_server.url)
    code += "import duckdb; print(for_polars.unique('event_id').collect().height)\n"
    code += "print(*duckdb.sql('SELECT count(DISTINCT event_id) FROM for_duckdb').fetchall()[0])"
    printed = output(sys.executable, "-c", code, env=options | {"AWS_EC2_METADATA_DISABLED": "true"})
    assert printed.split() == [str(EVENTS["positions"])] * 2


def test_the_examples_for_kafka_print_what_they_show(stack):
    stack.read("alarms", 3, where=lambda alarm: alarm["alarm"] == "sos")
    for key, time in fleet.LAST_REPORTS.items():

        def settled(state, time=time):
            return state["last_seen"] and not state["online"] and state["last_report_time"] == time

        stack.read("device-state", 1, key=key, where=settled)
    code = "\n".join(section("Read the topics", "python"))
    assert imported(code) == {"confluent_kafka"}
    printed = output(sys.executable, "-c", here(stack, code))
    assert printed == "".join(section("Read the topics", "text"))
