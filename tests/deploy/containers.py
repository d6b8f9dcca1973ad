"""Starts what a container would, as a local process. Only addresses, paths, ports and secrets are replaced."""

import re
import sys
from functools import cached_property
from pathlib import Path

import httpx

from fleetwire.local.processes import Child, tail
from tests.deploy.manifests import container_of, image_environment, instructions
from tests.support import free_offset, wait_until
from tests.support.waiting import PATIENCE


class Container(Child):
    """`mounts` maps a path in the container to a local folder. A port of the container is `offset` higher here."""

    def __init__(self, name, arguments, variables, mounts, folder):
        self.offset = free_offset()
        self.home = folder / name
        self.home.mkdir()
        mounts = mounts | {"/tmp": self.home}
        variables = image_environment() | variables
        local = {name: _relocated(value, mounts) for name, value in variables.items()}
        for port in {"FLEETWIRE_HEALTH_PORT", "FLEETWIRE_API_PORT"} & local.keys():
            local[port] = str(int(local[port]) + self.offset)
        assert local["FLEETWIRE_HOST"] == "0.0.0.0"
        local |= {"FLEETWIRE_HOST": "127.0.0.1", "FLEETWIRE_PORT_OFFSET": str(self.offset), "PATH": "/usr/bin:/bin"}
        local["AWS_EC2_METADATA_DISABLED"] = "true"
        [[entry]] = [words for keyword, words in instructions() if keyword == "ENTRYPOINT"]
        command = [str(Path(sys.executable).with_name(entry.strip("[]"))), *arguments]
        self.workdir = folder / f"{name}-root"
        self.workdir.mkdir()
        super().__init__(name, command, local, folder / f"{name}.log", self.workdir)

    @cached_property
    def _http(self):
        return httpx.Client(trust_env=False, timeout=PATIENCE)

    def get(self, port, path):
        return self._http.get(f"http://127.0.0.1:{port + self.offset}{path}")

    def answers(self, port, path):
        assert self.running, f"{self.name} {self.ending()}:\n{tail(self.log)}"
        try:
            return self.get(port, path).is_success
        except httpx.TransportError:
            return False

    def wait_for(self, port, path):
        wait_until(lambda: self.answers(port, path), f"{path} of {self.name}")

    def complaints(self):
        """Lines of its log that tell of an error or of a missing right."""
        return re.findall(r'^.*(?:"level":"error"|authoriz|Traceback).*$', self.log.read_text(), re.I | re.M)


def _relocated(value, mounts):
    for path, local in mounts.items():
        if value == path or value.startswith(f"{path}/"):
            return f"{local}{value.removeprefix(path)}"
    return value


def pod_settings(manifests, component, secrets, fields, edits=None):
    """The arguments and variables that the kubelet would give.

    `secrets` maps a name and a key to a value, and `edits` are an operator's changes to settings.env.
    """
    container = container_of(manifests.pods[component])
    variables = {}
    for source in container["envFrom"]:
        variables |= manifests.get("ConfigMap", source["configMapRef"]["name"])["data"] | (edits or {})
    for entry in container["env"]:
        source = entry.get("valueFrom", {})
        if "value" in entry:
            variables[entry["name"]] = entry["value"]
        elif "fieldRef" in source:
            variables[entry["name"]] = fields[source["fieldRef"]["fieldPath"]]
        elif (place := (source["secretKeyRef"]["name"], source["secretKeyRef"]["key"])) in secrets:
            variables[entry["name"]] = secrets[place]
        else:
            assert source["secretKeyRef"].get("optional"), f"there is no secret {place}"
    arguments = [re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], word) for word in container["args"]]
    return arguments, variables


def pod_mounts(template, folders):
    """`folders` maps the name of a secret or a claim to the local folder that stands for it."""
    volumes = {volume["name"]: volume for volume in template["spec"]["volumes"]}
    mounts = {}
    for mount in container_of(template)["volumeMounts"]:
        volume = volumes[mount["name"]]
        if name := volume.get("secret", {}).get("secretName") or volume.get("persistentVolumeClaim", {}).get(
            "claimName"
        ):
            mounts[mount["mountPath"]] = folders[name]
    return mounts
