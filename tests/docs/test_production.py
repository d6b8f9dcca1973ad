"""The walk to production, as far as it goes without a cluster."""

import re
import shutil

import pytest
import yaml

from tests.deploy.manifests import Manifests, container_of, tool
from tests.docs.pages import DOCS, ROOT, code_blocks
from tests.docs.running import output, shell

WALK = DOCS / "production.md"


def script(*sections):
    return "".join(block for section in sections for block in code_blocks(WALK, "sh", section))


@pytest.fixture(scope="module")
def rendered(tmp_path_factory):
    tool("kubectl")
    clone = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "deploy", clone / "deploy")
    shell(script("2. Describe your installation", "3. Render and check it"), cwd=clone)
    return (clone / "fleetwire.yaml").read_text()


@pytest.fixture(scope="module")
def manifests(rendered):
    return Manifests(yaml.load_all(rendered, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def test_the_overlay_has_the_readers_image_and_bucket(rendered, manifests):
    [pushed] = re.findall(r"docker push (\S+)", script("1. Gather what it needs"))
    assert {container_of(pod)["image"] for pod in manifests.pods.values()} == {pushed}
    assert manifests.settings["FLEETWIRE_ARCHIVE_URL"] == "s3://my-fleet/archive"
    assert manifests.settings["FLEETWIRE_POLICY"] == "registered"
    assert "YOUR-" not in rendered


def test_the_steps_for_a_cluster_name_what_the_manifests_have(manifests):
    steps = script("4. Install it", "5. Let people and devices in")
    output("sh", "-n", input=steps)
    named = re.findall(r"\b(deployment|service)/([\w-]+)", steps)
    assert named
    for kind, name in named:
        assert manifests.get(kind.title(), name)["metadata"]["namespace"] == "fleetwire"

    variables = [each for pod in manifests.pods.values() for each in container_of(pod)["env"]]
    references = [each.get("valueFrom", {}).get("secretKeyRef", {}) for each in variables]
    ours = [each for each in references if each.get("name") == "fleetwire-secrets"]
    created = set(re.findall(r"--from-literal=([\w-]+)=", steps))
    assert {each["key"] for each in ours if not each.get("optional")} <= created <= {each["key"] for each in ours}
