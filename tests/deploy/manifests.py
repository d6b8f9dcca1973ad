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


def render(overlay, job=None):
    """An overlay, perhaps with a job's line uncommented as an operator would."""
    return render_edited(overlay, job) if job else render_edited(overlay)


@cache
def render_edited(overlay, *components, edits=()):
    """`edits` are pairs of a text in any of the files and what an operator puts in its place."""
    with tempfile.TemporaryDirectory() as scratch:
        root = shutil.copytree(KUBERNETES, Path(scratch) / "kubernetes")
        for component in components:
            uncomment(root / "overlays" / overlay, component)
        for old, new in edits:
            [file] = [file for file in root.rglob("*.yaml") if old in file.read_text()]
            file.write_text(file.read_text().replace(old, new))
        return build(root / "overlays" / overlay)


def uncomment(overlay, job):
    file, line = overlay / "kustomization.yaml", f"- ../../components/{job}\n"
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
