"""Kafka's jars: fetched once by their Maven coordinates, checked against `jars.lock` and cached per user."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fleetwire.local.embedded.errors import KafkaUnavailable
from fleetwire.local.processes import process_group

COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy"
PARALLEL_DOWNLOADS = 4
TIMEOUT_SECONDS = 30


class Jar(NamedTuple):
    sha256: str
    group: str
    artifact: str
    version: str

    @property
    def file_name(self) -> str:
        return f"{self.artifact}-{self.version}.jar"

    def is_in(self, folder: Path) -> bool:
        path = folder / self.file_name
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


Client = Callable[[Sequence[Jar], Path], Iterator[str]]
"""Puts jars into a folder, yielding the name of each as it arrives."""


def pinned_jars() -> list[Jar]:
    rows = (line.split() for line in files(__package__).joinpath("jars.lock").read_text().splitlines())
    return [Jar(row[0], *row[1].split(":")) for row in rows if row[0] != "#"]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "fleetwire" / "jars"


def class_path() -> str:
    jars, folder = pinned_jars(), cache_folder()
    try:
        ensure_jars(jars, folder, [with_maven, with_jgo] if shutil.which("mvn") else [with_jgo])
    except OSError as error:
        raise KafkaUnavailable(f"cannot keep Kafka's jars in {folder}: {error}; set XDG_CACHE_HOME") from error
    return os.pathsep.join(str(folder / jar.file_name) for jar in jars)


def ensure_jars(jars: Sequence[Jar], folder: Path, clients: Sequence[Client]) -> None:
    """Fetch what is missing or damaged, with the first client that can."""
    if all(jar.is_in(folder) for jar in jars):
        return
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _say("Waiting for another process, which is fetching Apache Kafka")
            fcntl.flock(lock, fcntl.LOCK_EX)
        failures = []
        for client in clients:
            try:
                _fetch([jar for jar in jars if not jar.is_in(folder)], folder, client)
                return
            except KafkaUnavailable as error:
                failures.append(str(error))
        raise KafkaUnavailable(f"cannot fetch Apache Kafka ({'; '.join(failures)})")


def _fetch(jars: Sequence[Jar], folder: Path, client: Client) -> None:
    if not jars:
        return
    _say(f"Fetching Apache Kafka into {folder} ({len(jars)} jars, at most 45 MB, only this once)")
    with TemporaryDirectory(dir=folder) as name:
        incoming = Path(name)
        for count, file_name in enumerate(client(jars, incoming), 1):
            _say(f"  {count}/{len(jars)} {file_name}")
        for jar in jars:
            if not jar.is_in(incoming):
                raise KafkaUnavailable(f"{jar.file_name} does not have its pinned checksum")
            (incoming / jar.file_name).replace(folder / jar.file_name)


def with_maven(jars: Sequence[Jar], folder: Path) -> Iterator[str]:
    """Maven honours the user's mirrors, proxies and credentials."""
    items = "".join(
        f"<artifactItem><groupId>{jar.group}</groupId><artifactId>{jar.artifact}</artifactId>"
        f"<version>{jar.version}</version></artifactItem>"
        for jar in jars
    )
    (folder / "pom.xml").write_text(files(__package__).joinpath("pom.xml").read_text().format(items=items))
    awaited = {jar.file_name for jar in jars}
    errors = []
    with subprocess.Popen(
        ["mvn", "--batch-mode", COPY_GOAL],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        process_group=process_group(),
    ) as maven:
        for line in maven.stdout or ():
            if "[ERROR]" in line:
                errors.append(line.partition("[ERROR]")[2].strip())
            elif "Downloaded" in line or "Copying" in line:
                arrived = {name for name in awaited if name in line}
                awaited -= arrived
                yield from arrived
    if maven.returncode:
        raise KafkaUnavailable(f"mvn: {errors[0]:.300}" if errors else f"mvn exited with status {maven.returncode}")


def with_jgo(jars: Sequence[Jar], folder: Path) -> Iterator[str]:
    from jgo.constants import MAVEN_CENTRAL_URL  # slow to import, and needed only once
    from jgo.maven import MavenContext

    maven = MavenContext(
        repo_cache=folder / "repository", remote_repos={"central": MAVEN_CENTRAL_URL}, timeout=TIMEOUT_SECONDS
    )

    def download(jar: Jar) -> str:
        try:
            source = maven.project(jar.group, jar.artifact).at_version(jar.version).artifact().resolve()
        except Exception as error:  # jgo has no error class of its own
            raise KafkaUnavailable(f"jgo: {error!s:.300}") from error
        shutil.copyfile(source, folder / jar.file_name)
        return jar.file_name

    with ThreadPoolExecutor(PARALLEL_DOWNLOADS) as pool:
        yield from pool.map(download, jars)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
