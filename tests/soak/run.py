"""One soak: start `fleetwire up`, load it steadily, sample its processes, and check its topics."""

import csv
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

from fleetwire.local.processes import Child, tail
from runtime.endpoints import FILE_NAME, Endpoints
from runtime.settings import Settings
from tests.chaos.audit import Audit
from tests.chaos.faults import ROLES
from tests.chaos.ledger import Finding
from tests.chaos.report import describe, verdict
from tests.chaos.town import put_fences
from tests.chaos.watch import PROBE_SECONDS
from tests.soak import growth
from tests.support import FLEETWIRE, free_offset, wait_until
from tests.support.stack import environment

START_SECONDS = 300
FENCE_SECONDS = 5
"""For the stream processor to read the fences."""
SAMPLE_SECONDS = 5
COMMANDS_A_SAMPLE = 5
LEAST_SHARE_OF_RATE = 0.95


class Soak:
    def __init__(self, folder, seconds, rate, seed):
        self.samples = []
        self.findings = []
        self._folder = folder
        self._seconds = seconds
        self._rate = rate
        self._seed = seed

    def execute(self):
        with self._gateway() as (up, endpoints):
            token = {"Authorization": f"Bearer {endpoints.token}"}
            self._http = httpx.Client(base_url=endpoints.api, headers=token, timeout=PROBE_SECONDS, trust_env=False)
            put_fences(self._http)
            time.sleep(FENCE_SECONDS)
            settings = Settings(kafka=endpoints.kafka, archive_url=endpoints.archive)
            ports = {protocol: [port] for protocol, port in endpoints.ports.items()}
            load = {"ports": ports, "mix": "steady", "rate": self._rate, "shares": 1}
            with Audit(settings, settings.partitions, self._folder, self._seed, **load) as self.audit:
                self._load(up, endpoints)
                self.findings += [*growth.findings(self.samples), *self.audit.conclude()]
        return self

    def report(self):
        levels = [f"{name} {what}: {a:g}, then {b:g}" for name, what, a, b in growth.levels(self.samples)]
        heading = "medians of the second and the last quarter:"
        return "\n".join([*describe(self.audit), heading, *levels, *verdict(self.findings)])

    @contextmanager
    def _gateway(self):
        data = self._folder / "data"
        variables = environment({"data_dir": data, "port_offset": free_offset()})
        variables["XDG_DATA_HOME"] = str(self._folder)  # or the developer's tools would take it for their gateway
        up = Child("up", [*FLEETWIRE, "up"], variables, self._folder / "up.log")
        up.launch()
        try:
            wait_until(lambda: (data / FILE_NAME).exists() or not up.running, "`up` to be ready", START_SECONDS)
            assert up.running, f"up {up.ending()}:\n{tail(up.log)}"
            yield up, Endpoints.model_validate_json((data / FILE_NAME).read_bytes())
        finally:
            up.stop()

    def _load(self, up, endpoints):
        audit, began = self.audit, time.monotonic()
        with (self._folder / "samples.csv").open("w", buffering=1, newline="") as file:
            table = csv.writer(file)
            table.writerow(growth.Sample._fields)
            for second in range(SAMPLE_SECONDS, self._seconds + 1, SAMPLE_SECONDS):
                while time.monotonic() < began + second:
                    audit.turn()
                assert up.running, f"up {up.ending()}:\n{tail(up.log)}"
                table.writerows(samples := list(_sample(up, second)))
                self.samples += samples
                self._probe(endpoints, samples, second)
                for _ in range(COMMANDS_A_SAMPLE):
                    audit.sender.send_to_any(audit.fleet.members)
                if second % 60 == 0:
                    memory = ", ".join(f"{each.name} {each.memory_mb:.0f}" for each in samples)
                    known = len(self.findings) + len(audit.checker.noted)
                    print(f"{second:>5} s {audit.fleet.positions:>10,} positions, {known} findings; MB: {memory}")
        if audit.fleet.positions < LEAST_SHARE_OF_RATE * self._rate * self._seconds:
            self.findings.append(Finding("rate not kept", "", f"{audit.fleet.positions / self._seconds:.0f} a second"))

    def _probe(self, endpoints, samples, second):
        for name in {"kafka", *ROLES} - {sample.name for sample in samples}:
            self.findings.append(Finding("process missing", name, f"at {second} s"))
        for name, url in endpoints.health.items():
            try:
                self._http.get(f"{url}/healthz", headers={"Connection": "close"}).raise_for_status()
            except httpx.HTTPError as error:
                self.findings.append(Finding("/healthz failed", name, f"at {second} s: {error!r}"))


def _sample(up, second):
    parent = psutil.Process(up.pid)
    for process in (parent, *parent.children()):
        with suppress(psutil.Error), process.oneshot():
            words = process.cmdline()
            name = "kafka" if "kafka.Kafka" in words else "".join(words[-1:])
            if name in ("up", "kafka", *ROLES):
                memory_mb = round(process.memory_info().rss / 1e6, 1)
                yield growth.Sample(second, name, process.pid, memory_mb, process.num_threads(), process.num_fds())
