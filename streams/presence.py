"""Whether each device is online and on which connection, and which front-ends still live.

A device's link is its latest connection. It is in one of three states:

  online          Commands are sent on it.
  presumed dead   The device counts as offline, for lack of better knowledge.
  closed          Its front-end has said that the connection ended.

The moves:

  opened     Makes a link online, also on a connection that the device had left. It takes over from any other, unless
             it is late news of a connection that has been replaced.
  closed     Closes the link, if it names the link's connection. If it names none, a device that the gateway dials has
             not answered: one without a link gets a closed one, and so is offline like one that dropped out.
  silence    When a front-end's beats stop, or records of `work` are lost, online links become presumed dead.
  a frame    On the link's connection, it makes a link that was presumed dead online again. On any other connection,
             it shows that an `open` was missed; that connection is closed, so that the device starts afresh.

Invariants:

- A device has one link at most. A connection that was replaced cannot take the device back until it has closed.
- Going offline raises the alarm `offline` once, and coming back clears it. A takeover while online does neither.
- After a close, the option `offline_after_s` puts the alarm off until the device has been silent for so long. Only the
  alarm waits: the link is closed, and commands queue.
"""

from collections import defaultdict

from decoders.registry import PROTOCOLS
from schemas.ids import event_id
from schemas.raw import made_by
from schemas.work import FRONTEND_BEAT_SECONDS, Opened
from streams import alarms, commands, reassembly, tags
from streams.device import Absence, Device, Episode, LatestLink, remember
from streams.timeline import Moment
from streams.turn import Turn

OFFLINE = "offline"
SILENT_FRONTEND = "its front-end fell silent"
LOST_RECORDS = "records expired unread, and may have closed its connection"
REMEMBERED_CONNECTIONS = 8
CLOSE_WITHIN_MS = 600_000
STRAY_MS = 30_000
"""So long after a takeover, frames of the older connection are still to be expected."""
BEAT_OVERDUE_MS = (FRONTEND_BEAT_SECONDS + 1) * 1000


def next_due(device: Device) -> int | None:
    return device.link.absence.due if device.link and device.link.absence else None


class Presence:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._held: dict[str, dict[str, Device]] = defaultdict(dict)
        self.beats: dict[str, tuple[int, int]] = {}
        """Front-end to the uptime and the Unix time of its latest beat."""

    @property
    def online(self) -> int:
        return sum(map(len, list(self._held.values())))

    def beat(self, frontend: str) -> None:
        self.beats[frontend] = self._turn.uptime, self._turn.now

    def hold(self, device: Device, link: LatestLink) -> None:
        """File an online device under its front-end, so that it goes offline if that falls silent."""
        self._held[link.frontend][device.key] = device

    def opened(self, device: Device, connection: str, opened: Opened, at: int) -> None:
        old = device.link
        if connection in device.replaced:
            return
        self._turn.change(device)
        if old and old.connection == connection and (old.online or old.presumed_dead):
            old.traits, old.peer = opened.traits, opened.peer
            self.heard(device, connection, at)
            return
        new = LatestLink(connection, opened.frontend, opened.peer, opened.transport, opened.traits, at, at)
        if old and old.online and old.frontend != new.frontend and at < old.opened_at:
            self._retire(device, new, old)  # a slow front-end tells of a connection that has since been replaced
            return
        if old and (old.online or old.presumed_dead):
            self._retire(device, old, new)
        if old and old.online:
            new.since = old.since
            self._held[old.frontend].pop(device.key)
            commands.disconnected(self._turn, device, at)
        device.link = new
        self._connect(device, new, old, at)

    def heard(self, device: Device, connection: str, at: int) -> None:
        link = device.link
        if link and link.connection == connection and (link.online or link.presumed_dead):
            if link.presumed_dead and at > link.since:
                self._connect(device, link, link, at)
                link.since = at
        elif connection and at > max(device.stray_at, max(link.opened_at, link.since) if link else 0) + STRAY_MS:
            self._close_stray(device, connection, at)

    def closed(self, device: Device, connection: str, reason: str, at: int) -> None:
        link = device.link
        if link and link.connection == connection:
            if link.online:
                link.absence = self._absence(device, reason, at)
                self._disconnect(device, link, reason, at, at)
            link.presumed_dead = False
            self._turn.change(device)
        elif link is None and not connection and PROTOCOLS[device.protocol].port is None:
            device.link = link = LatestLink("", "", "", "tcp", {}, at, at, online=False)
            moment = Moment(f"@{at}", at, at, None)
            link.offline_id = alarms.announce(self._turn, device, OFFLINE, moment, detail=reason).raised_id
        elif connection in device.replaced:  # whatever opens on it from now on is a new admission
            device.replaced.remove(connection)
            self._turn.change(device)

    def sweep(self, offset: int) -> list[Device]:
        """Take the devices of silent front-ends offline, and return them."""
        turn, dropped = self._turn, []
        timeout_ms = turn.settings.frontend_timeout * 1000
        for frontend, devices in list(self._held.items()):
            beat_uptime, beat_time = self.beats.get(frontend, (None, 0))
            if beat_uptime is not None and turn.uptime - beat_uptime <= timeout_ms:
                continue
            for device in list(devices.values()):
                link = device.link
                if link and device.revision < offset and turn.uptime - link.held_from > timeout_ms:
                    gone_by = max(beat_time, link.since, link.opened_at) + BEAT_OVERDUE_MS
                    self._disconnect(device, link, SILENT_FRONTEND, turn.now, gone_by)
                    link.presumed_dead = True
                    dropped.append(device)
            if not devices:
                del self._held[frontend]
        self.beats = {name: beat for name, beat in self.beats.items() if turn.uptime - beat[0] <= 2 * timeout_ms}
        return dropped

    def doubt_all(self, offset: int) -> list[Device]:
        """Records were lost, so no device is known to be online until it is heard again. Returns those that were."""
        devices = [device for held in self._held.values() for device in held.values() if device.revision < offset]
        for device in devices:
            if link := device.link:
                self._disconnect(device, link, LOST_RECORDS, self._turn.now, self._turn.now)
                link.presumed_dead = True
        return devices

    def wake(self, device: Device) -> None:
        """Raise the alarm that a close put off, unless an SMS or a longer option has given the device more time."""
        turn, link = self._turn, device.link
        if not (link and link.absence) or link.absence.due > turn.uptime:
            return
        reason = link.absence.reason
        # The device's return may still wait for the workers.
        known_until = min(turn.now, turn.decoded.get(device.protocol, turn.now))
        link.absence = self._absence(device, reason, known_until)
        if link.absence is None:
            link.overdue_at = turn.now
            self._announce(device, link, f"{reason}, and it is overdue", turn.now)
        turn.change(device)

    def _absence(self, device: Device, reason: str, at: int) -> Absence | None:
        """The time that a device whose link has closed has left to come back, or None if it is overdue at `at`."""
        allowed_s = self._turn.options(device).offline_after_s
        left_s = allowed_s - (at - device.last_seen) / 1000
        return Absence(reason, self._turn.after(left_s)) if allowed_s and left_s > 0 else None

    def _close_stray(self, device: Device, connection: str, at: int) -> None:
        if frontend := next((name for name in self.beats if made_by(name, connection)), None):
            device.stray_at = at
            self._turn.change(device)
            self._close(device, LatestLink(connection, frontend, "", "tcp", {}, at, at))

    def _close(self, device: Device, link: LatestLink) -> None:
        reply_id = event_id(device.key, "close", link.connection, link.opened_at)
        self._turn.reply(device, link, reply_id, self._turn.now + CLOSE_WITHIN_MS, action="close")

    def _retire(self, device: Device, link: LatestLink, successor: LatestLink) -> None:
        """Remember a replaced connection, and have it closed. Within one front-end, the front-end does that itself."""
        remember(device.replaced, link.connection, REMEMBERED_CONNECTIONS)
        if link.frontend != successor.frontend:
            self._close(device, link)

    def _connect(self, device: Device, link: LatestLink, before: LatestLink | None, at: int) -> None:
        if before and before.offline_id:
            raised_at = max(before.since, before.overdue_at)
            outage = Episode(OFFLINE, before.offline_id, raised_at, raised_at)
            alarms.clear(self._turn, device, outage, Moment(before.offline_id, at, at, device.position))
        link.online, link.presumed_dead, link.offline_id = True, False, None
        link.held_from = self._turn.uptime
        self.hold(device, link)
        tags.restart(self._turn, device, at)
        reassembly.connected(self._turn, device)
        commands.connected(self._turn, device, at)

    def _announce(self, device: Device, link: LatestLink, reason: str, at: int) -> None:
        moment = Moment(f"{link.connection}@{at}", at, at, device.position)
        link.offline_id = alarms.announce(self._turn, device, OFFLINE, moment, detail=reason).raised_id

    def _disconnect(self, device: Device, link: LatestLink, reason: str, at: int, gone_by: int) -> None:
        if link.absence is None:
            self._announce(device, link, reason, at)
        link.online, link.since = False, at
        self._held[link.frontend].pop(device.key)
        commands.disconnected(self._turn, device, gone_by)
