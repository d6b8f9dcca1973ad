"""The steps of an upgrade name every topic and every right that the release did not have."""

import re
import subprocess

import pytest
import yaml

from tests.docs.pages import DOCS, ROOT
from tests.upgrade.release import COMMIT

STEPS = (DOCS / "operations.md").read_text("utf-8").partition("### From the first release")[2].partition("\n#")[0]
ROWS = [line.split("|")[1:-1] for line in STEPS.splitlines() if line.startswith("| `")]


def names(cell):
    return set(re.findall("`(.+?)`", cell))


def added(file, facts):
    """What Strimzi's generated file says today, and did not say in the release."""
    path = f"deploy/kubernetes/components/strimzi/{file}"
    released = subprocess.run(["git", "show", f"{COMMIT}:{path}"], cwd=ROOT, capture_output=True, text=True).stdout
    if not released:
        pytest.skip(f"the released commit {COMMIT} is not in this clone")
    return facts(yaml.safe_load_all((ROOT / path).read_text())) - facts(yaml.safe_load_all(released))


def test_the_new_topics():
    new = added("topics.yaml", lambda topics: {each["spec"]["topicName"].removeprefix("fleetwire.") for each in topics})
    assert {name for row in ROWS if len(row) == 2 for name in names(row[0])} == new


def test_the_new_rights_on_topics():
    def rights(users):
        return {
            (user["metadata"]["name"].removeprefix("fleetwire-"), operation, topic_of(acl["resource"]))
            for user in users
            for acl in user["spec"]["authorization"]["acls"]
            for operation in {"Read", "Write"} & {*acl["operations"]}
            if acl["resource"]["type"] == "topic" and topic_of(acl["resource"]) != "schema-ids"
        }

    def topic_of(resource):
        return resource["name"].removeprefix("fleetwire.") + "*" * (resource["patternType"] == "prefix")

    listed = {
        (user.strip("` "), operation, topic)
        for user, reads, writes, _ in (row for row in ROWS if len(row) == 4)
        for operation, cell in (("Read", reads), ("Write", writes))
        for topic in names(cell)
    }
    assert listed == added("users.yaml", rights)
