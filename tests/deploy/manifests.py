"""The deployment files, rendered and read."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
KUBERNETES = ROOT / "deploy/kubernetes"
OVERLAYS = sorted(path.name for path in (KUBERNETES / "overlays").iterdir())
WORKLOADS = ("Deployment", "StatefulSet", "Job")


def tool(name):
    path = shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name)
    return path or pytest.skip(f"needs {name}")


class Manifests(list):
    def of(self, *kinds):
        return [each for each in self if each["kind"] in kinds]

    def get(self, kind, name):
        [found] = [each for each in self.of(kind) if each["metadata"]["name"] == name]
        return found

    @property
    def pods(self):
        """Component to its pod template."""
        templates = (each["spec"]["template"] for each in self.of(*WORKLOADS))
        return {template["metadata"]["labels"]["app.kubernetes.io/component"]: template for template in templates}

    @property
    def settings(self):
        [found] = [each for each in self.of("ConfigMap") if each["metadata"]["name"].startswith("fleetwire-settings")]
        return found["data"]


def build(folder):
    done = subprocess.run([tool("kubectl"), "kustomize", folder], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return Manifests(yaml.load_all(done.stdout, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


@cache
def render(overlay, job=None):
    """An overlay, perhaps with a job's line uncommented as an operator would."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(KUBERNETES, Path(scratch) / "kubernetes") / "overlays" / overlay
        if job:
            uncomment(folder, job)
        return build(folder)


def uncomment(overlay, job):
    file, line = overlay / "kustomization.yaml", f"- ../../components/{job}"
    assert f"# {line}" in file.read_text()
    file.write_text(file.read_text().replace(f"# {line}", line))


def container_of(template):
    [container] = template["spec"]["containers"]
    return container


def instructions():
    """The Dockerfile's, each a keyword and its words."""
    lines = (ROOT / "deploy/Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [(words[0], words[1:]) for line in lines if (words := shlex.split(line, comments=True))]


def image_environment():
    return dict(word.split("=", 1) for keyword, words in instructions() if keyword == "ENV" for word in words)


def compose(**variables):
    """The compose file, with those variables in its `.env`."""

    def value(match):
        name, kind, fallback = match.groups()
        assert kind == "-" or name in variables, fallback
        return variables.get(name, fallback)

    return yaml.safe_load(re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, (ROOT / "docker-compose.yml").read_text()))
