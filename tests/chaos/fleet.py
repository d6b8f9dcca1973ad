"""The devices as the runner sees them: processes of their own, whose journals fill the ledger."""

import json
import sys
from pathlib import Path

import orjson

from fleetwire.local.processes import Child, tail
from tests.chaos.depot import FINISH, PARK
from tests.chaos.ledger import Finding
from tests.chaos.mixes import members

ROOT = Path(__file__).parents[2]


class Fleet:
    """`ports` gives, for each protocol, the port of every front-end."""

    def __init__(self, ledger, folder, ports, seed, mix, rate, shares):
        self.members = members(mix, rate)
        self.processes = []
        self._ledger = ledger
        self._folder = folder
        self._journals = {}
        self._tallies = {}
        plan = {"folder": str(folder), "ports": ports, "seed": seed, "mix": mix, "rate": rate, "shares": shares}
        for share in range(shares):
            journal = folder / f"devices-{share}.jsonl"
            command = [sys.executable, "-m", "tests.chaos.depot", str(journal), json.dumps(plan | {"share": share})]
            self.processes.append(Child("devices", command, None, journal.with_suffix(".log"), ROOT))
            self._journals[journal] = 0
            journal.touch()

    def __enter__(self):
        for process in self.processes:
            process.launch()
        return self

    def __exit__(self, *_):
        for process in self.processes:
            process.kill()

    @property
    def positions(self):
        return sum(map(len, list(self._ledger.acknowledged.values())))

    @property
    def settled(self):
        return len(self._ledger.online) == len(self.members)

    def total(self, count):
        return sum(tally[count] for tally in self._tallies.values())

    def park(self, parked):
        """Parked devices record nothing new."""
        if parked:
            (self._folder / PARK).touch()
        else:
            (self._folder / PARK).unlink(missing_ok=True)

    def finish(self):
        (self._folder / FINISH).touch()

    def read(self):
        for process in self.processes:
            assert process.running, f"the devices' process {process.ending()}:\n{tail(process.log)}"
        for journal, start in self._journals.items():
            with journal.open("rb") as file:
                file.seek(start)
                *lines, unfinished = file.read().split(b"\n")
                self._journals[journal] = file.tell() - len(unfinished)
            for entry in map(orjson.loads, lines):
                self._enter(entry)
                self._tallies[journal] = entry["tally"]

    def findings(self):
        wrong = [tally["last_wrong_reply"] for tally in self._tallies.values() if tally["wrong_replies"]]
        return [Finding("wrong reply to a device", "", each) for each in wrong]

    def _enter(self, entry):
        ledger = self._ledger
        for key, numbers in entry["acknowledged"].items():
            ledger.acknowledged[key].numbers.fromlist(numbers)
        for key, sha256 in entry["uploads"]:
            ledger.uploads[key].append(sha256)
        ledger.executions.update(map(tuple, entry["executions"]))
        ledger.online |= entry["online"]
