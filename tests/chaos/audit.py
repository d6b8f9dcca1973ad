"""Load on a gateway, and the checker beside it. Both the fault run and the soak are built on this."""

import time
from contextlib import ExitStack, closing

from tests.chaos import archived
from tests.chaos.checker import Checker
from tests.chaos.fleet import Fleet
from tests.chaos.ledger import Ledger
from tests.chaos.misbehaving import KINDS as DISORDERLY
from tests.chaos.misbehaving import StaleKey
from tests.chaos.quirks import Flooder, Returner
from tests.chaos.sender import Sender
from tests.chaos.topics import OUTPUTS, Topics
from tests.chaos.town import FENCES
from tests.support import wait_until

TURN_SECONDS = 0.5
MAX_BACKLOG = 150_000
"""Acknowledged fixes that `device-state` does not show yet. Past it the devices park, so a slow machine catches up."""
DRAIN_SECONDS = 240
HELD_SECONDS = 8
"""A backlog is applied after `backlog_wait`, and a tick or two."""
GRACE_SECONDS = 150
"""For commands, files and states to come right once all input is processed. A Teltonika command that went down with
its front-end fails after a minute, and another may wait behind it."""


class Audit:
    """`load` is passed on to `Fleet`. `on_turn` is called whenever the journals and the topics have been read."""

    def __init__(self, settings, partitions, folder, seed, on_turn=lambda: None, **load):
        self.ledger = Ledger(FENCES)
        self.checker = Checker(self.ledger)
        self.fleet = Fleet(self.ledger, folder, seed=seed, **load)
        self.ledger.flooders = {member.key for member in self.fleet.members if member.group.kind is Flooder}
        self.ledger.stale_keys = {member.key for member in self.fleet.members if member.group.kind is StaleKey}
        self.ledger.disorderly = {member.key for member in self.fleet.members if member.group.kind in DISORDERLY}
        self.sender = Sender(settings.kafka, f"{settings.prefix}.commands", self.ledger, seed)
        self.backlog = 0
        self.parked_seconds = 0
        self.rate = 0
        """Positions acknowledged a second, until the devices were told to finish."""
        self._topics = Topics(settings.kafka, settings.prefix, partitions)
        self.archive = settings.archive_url and archived.Archived(
            settings.kafka, settings.prefix, partitions, settings.archive_url, on_turn
        )
        self._on_turn = on_turn
        self._open = ExitStack()

    def __enter__(self):
        self._open.enter_context(closing(self._topics))
        self._open.enter_context(self.fleet)
        self._began = time.monotonic()
        return self

    def __exit__(self, *_):
        self._open.close()

    def turn(self):
        """Reading as the run goes shows each state before compaction removes it, and keeps the end short."""
        began = time.monotonic()
        self._topics.read(self.checker.take, TURN_SECONDS)
        self.fleet.read()
        self.backlog = self._count_backlog()
        self.fleet.park(parked := self.backlog > MAX_BACKLOG)
        self.parked_seconds += parked * (time.monotonic() - began)
        self._on_turn()

    def conclude(self, grace_seconds=GRACE_SECONDS):
        """Let everything come to rest, and return the findings."""
        self.rate = self.fleet.positions / (time.monotonic() - self._began)
        self.fleet.finish()
        self._wait(lambda: self.fleet.settled, "the devices to deliver everything")
        self._drain("workers", "raw.jt808", "raw.teltonika")
        self._drain("streams", "work")
        self._allow(lambda: False, min(HELD_SECONDS, grace_seconds))
        self._drain("streams", "work")
        for member in self.fleet.members:
            if member.group.kind is Returner and self.ledger.online[member.key]:
                self.sender.send(member, must_arrive=True)
        self.sender.flush()
        self._allow(lambda: not self.checker.awaited(), grace_seconds)
        self._allow(
            lambda: not (any(self.checker.state_findings()) or self.checker.owes_late_events()), grace_seconds / 2
        )
        ends = self._wait(lambda: self._topics.ends(*OUTPUTS), "the ends of the outputs")
        self._wait(lambda: self._topics.has_read(ends), "the outputs")
        return [*self.checker.findings(), *self.fleet.findings(), *(self._check_archive() if self.archive else ())]

    def _check_archive(self):
        ends = self._wait(lambda: self._topics.ends(*archived.TOPICS), "the ends of the archived topics")
        self._wait(lambda: self.archive.has_reached(ends), "the archive to catch up")
        return self.archive.findings()

    def _drain(self, group, *inputs):
        """The group's offsets say when its stage is done, so this wait does not depend on the verdict."""
        ends = self._wait(lambda: self._topics.ends(*inputs), f"the ends of {inputs}")
        self._wait(lambda: self._topics.has_committed(group, ends), f"the group {group} to catch up")

    def _wait(self, condition, what):
        return wait_until(lambda: self.turn() or condition(), what, DRAIN_SECONDS)

    def _allow(self, condition, seconds):
        """Unlike `_wait` it gives up quietly, since the checker names what is amiss."""
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self.turn()

    def _count_backlog(self):
        def behind(key, track):
            shown = self.checker.states.get(key, {}).get("last_report_time")
            return track.newer_than(shown or 0)

        return sum(behind(key, track) for key, track in self.ledger.acknowledged.items())
