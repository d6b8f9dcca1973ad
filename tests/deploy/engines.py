"""Builds the image and runs it as its own user on a read-only root, in this machine's network."""

import json
import os
import secrets
import shutil
import signal
import subprocess
from contextlib import contextmanager

import psutil

from fleetwire.local.processes import Child
from tests.deploy.manifests import ROOT

BUILD_FLAGS = ["--build-arg", "EXTRAS=s3"]
DATA = "/var/lib/fleetwire"


def output(*command):
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


class Docker:
    def __init__(self):
        self._name = f"fleetwire-test-{secrets.token_hex(4)}"
        self._containers = []
        output("docker", "build", "--file", "deploy/Dockerfile", "--tag", self._name, *BUILD_FLAGS, ".")

    def container(self, name, arguments, variables, log, program=None):
        self._containers.append(f"{self._name}-{name}")
        command = ["docker", "run", "--name", self._containers[-1], "--network=host", "--read-only", "--cap-drop=ALL"]
        command += ["--tmpfs=/tmp", f"--volume={self._name}:{DATA}"]
        command += [f"--env={key}={value}" for key, value in variables.items()]
        command += [f"--entrypoint={program}"] if program else []
        return Child(name, [*command, self._name, *arguments], log=log)

    def terminate(self, container):
        container.terminate()  # the client passes it on

    def close(self):
        for kind, names in (("container", self._containers), ("volume", [self._name]), ("image", [self._name])):
            subprocess.run(["docker", kind, "rm", "--force", *names], capture_output=True)


class Buildah:
    """`buildah run` has no read-only root, so a container here is a chroot with its own mounts and process ids."""

    ENTER = f"""
        root=$1 user=$2; shift 2
        mount --bind "$root" "$root"
        mount --bind "$root{DATA}" "$root{DATA}"
        mount --rbind /dev "$root/dev"
        mount -t proc proc "$root/proc"
        mount -t tmpfs tmpfs "$root/tmp"
        mount -o remount,bind,ro "$root"
        exec {shutil.which("chroot")} --userspec="$user" "$root" "$@"
    """

    def __init__(self, folder):
        self._folder = folder
        self._build()
        buildah = ("buildah", "--root", folder / "storage", "--runroot", folder / "run", "--storage-driver", "vfs")
        self._root = output(*buildah, "mount", "fleetwire")
        self._config = json.loads(output(*buildah, "inspect", "fleetwire"))["OCIv1"]["config"]

    def _build(self):
        subprocess.run(["tests/deploy/build_image.sh", self._folder, *BUILD_FLAGS], cwd=ROOT, check=True)

    def container(self, name, arguments, variables, log, program=None):
        command = ["unshare", "--mount", "--pid", "--fork", "sh", "-ec", self.ENTER, "enter", self._root]
        command += [self._config["User"], *([program] if program else self._config["Entrypoint"]), *arguments]
        environment = dict(each.split("=", 1) for each in self._config["Env"]) | variables
        return _Chroot(name, command, environment, log)

    def terminate(self, container):
        container.signal_inside(signal.SIGTERM)

    def close(self):
        shutil.rmtree(self._folder)


class _Chroot(Child):
    """`unshare` passes no signal on."""

    def signal_inside(self, number):
        for first in psutil.Process(self.pid).children() if self.running else ():
            first.send_signal(number)

    def kill(self):
        self.signal_inside(signal.SIGKILL)
        super().kill()


@contextmanager
def built_image(folder):
    if shutil.which("docker") and subprocess.run(["docker", "info"], capture_output=True).returncode == 0:
        engine = Docker()
    else:
        usable = os.getuid() == 0 and shutil.which("buildah") and shutil.which("debootstrap")
        assert usable, "this needs Docker, or else root and Debian's packages buildah and debootstrap"
        engine = Buildah(folder)
    try:
        yield engine
    finally:
        engine.close()
