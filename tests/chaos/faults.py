"""The faults. Each is given its lane, and undoes itself before it returns."""

import signal
import time
from contextlib import suppress

import httpx
import psutil

from tests.chaos.ledger import Finding
from tests.support import wait_until

STALL_SECONDS = 2
FULL_DISK_SECONDS = 15
OUTAGE_SECONDS = (5, 25)
JAVA_STOPPED = 128 + signal.SIGTERM
ROLES = ("ingest", "worker", "streams", "api", "archive")

# Processes


def kill(lane):
    _kill(lane, lane.victim(), lane.short())


def short_pause(lane):
    _pause(lane, lane.victim(), lane.short())


def long_pause(lane):
    """It is taken for dead, and then wakes up with work in hand."""
    _pause(lane, lane.victim(), lane.long())


def rolling_restart(lane):
    for process in lane.rig.serving[lane.kind]:
        with lane.run.watch.excusing(process):
            _stop(lane, process)
            process.launch()
        lane.recover(lane.kind)


def replacement(lane):
    """One more process joins, and then the oldest is stopped."""
    leaving = lane.rig.serving[lane.kind][0]
    lane.rig.join(lane.kind, lane.rig.links[leaving])
    lane.recover(lane.kind)
    with lane.run.watch.excusing(leaving):
        _stop(lane, leaving)
        lane.rig.serving[lane.kind].remove(leaving)


def pause_until_replaced(lane):
    """An `archive` process wakes up with rows in hand that the other has committed meanwhile."""
    sleeper, archive = lane.victim(), lane.run.audit.archive
    with lane.run.watch.excusing(sleeper):
        sleeper.pause()
        for _ in range(2):  # the first commit may have been under way, and the second is the other's
            ahead = {place: offset + 1 for place, offset in archive.offsets("positions").items()}
            wait_until(lambda ahead=ahead: time.sleep(0.5) or archive.has_reached(ahead), "the other to go on", 200)
        sleeper.resume()
    time.sleep(STALL_SECONDS)  # or the next fault might kill it before it has tried to write


# Brokers


def pause_with_a_front_end_killed(lane):
    """The front-end dies with writes that the paused broker has not confirmed."""
    with lane.run.busy["ingest"]:
        broker, frontend = lane.victim(), lane.victim("ingest")
        broker.pause()
        time.sleep(STALL_SECONDS)
        _kill(lane, frontend)
        broker.resume()
        lane.recover("ingest")


def full_disk(lane):
    """No file of the broker can grow. Kafka then halts, and the process that follows it has room again."""
    broker = lane.victim()
    with lane.run.watch.excusing(broker):
        psutil.Process(broker.pid).rlimit(psutil.RLIMIT_FSIZE, (0, 0))
        broker.wait(FULL_DISK_SECONDS)
        lane.run.say(f"  broker {broker.number} {broker.ending()}")
        broker.launch()


# Links to Kafka


def _link_faults(name, damage):
    """A short and a long form. Half the stalls end in a reset, which loses the bytes that they held back."""

    def form(length):
        def fault(lane):
            link = lane.rig.links[lane.victim()]
            damage(link)
            time.sleep(getattr(lane, length)())
            if lane.chance.random() < 0.5:
                link.cut()
            link.heal()

        fault.__name__ = f"{length}_{name}"
        return fault

    return form("short"), form("long")


short_cut, long_cut = _link_faults("cut", lambda link: link.cut())
short_stall, long_stall = _link_faults("stall", lambda link: link.stall())
short_mute, long_mute = _link_faults("stall_of_requests", lambda link: link.stall(answers=False))
short_deaf, long_deaf = _link_faults("stall_of_answers", lambda link: link.stall(requests=False))


def kill_while_cut_off(lane):
    """Whatever it had not written before the cut is gone."""
    process = lane.victim()
    lane.rig.links[process].cut()
    time.sleep(STALL_SECONDS)
    _kill(lane, process)
    lane.rig.links[process].heal()


def stall_until_replaced(lane):
    """A stream processor gets its link back only when the other has taken its partitions and moved them on."""

    def held(process):
        with suppress(httpx.TransportError):
            return process.metric("fleetwire_streams_partitions")
        return 0

    former, successor = sorted(lane.rig.serving["streams"], key=held, reverse=True)
    lane.rig.links[former].stall()
    wait_until(lambda: held(successor) == lane.rig.partitions and successor.ready(), "the partitions to move")
    time.sleep(2 * STALL_SECONDS)
    lane.rig.links[former].heal()
    time.sleep(STALL_SECONDS)  # or the next fault might kill it before it has tried to write


# Services


def store_away(lane):
    lane.rig.media.unmount()
    time.sleep(lane.chance.uniform(*OUTAGE_SECONDS))
    lane.rig.media.mount()


def refusal(lane):
    _start_without_registry(lane, lane.rig.registry_link.cut)


def silence(lane):
    _start_without_registry(lane, lane.rig.registry_link.stall)


def _start_without_registry(lane, damage):
    """A process that starts meanwhile has to wait for the registry."""
    kind = lane.chance.choice([role for role in ROLES if role in lane.rig.serving])
    with lane.run.busy[kind]:
        damage()
        _kill(lane, lane.victim(kind))
        time.sleep(lane.chance.uniform(*OUTAGE_SECONDS))
        lane.rig.registry_link.heal()
        lane.recover(kind)


def _kill(lane, process, seconds=0):
    with lane.run.watch.excusing(process):
        process.kill()
        time.sleep(seconds)
        process.launch()


def _pause(lane, process, seconds):
    with lane.run.watch.excusing(process):
        process.pause()
        time.sleep(seconds)
        process.resume()


def _stop(lane, process):
    process.terminate()
    wait_until(lambda: not process.running, f"{process.log} to stop")
    if process.exit_code != (JAVA_STOPPED if lane.kind == "broker" else 0):
        lane.run.watch.findings.append(Finding("unclean stop", str(process.log), process.ending()))


OF_A_PROCESS = (kill, short_pause, long_pause, rolling_restart)
OF_A_LINK = (short_cut, long_cut, short_stall, long_stall, short_mute, long_mute, short_deaf, long_deaf)
OF_A_ROLE = (*OF_A_PROCESS, *OF_A_LINK, kill_while_cut_off)
OF_A_DISK = (full_disk,) if hasattr(psutil, "RLIMIT_FSIZE") else ()  # Linux and FreeBSD

EVERY_FAULT = {
    "broker": (*OF_A_PROCESS, *OF_A_DISK, pause_with_a_front_end_killed),
    "ingest": OF_A_ROLE,
    "worker": (*OF_A_ROLE, replacement),
    "streams": (*OF_A_ROLE, stall_until_replaced),
    "api": OF_A_ROLE,
    "archive": (*OF_A_ROLE, replacement, pause_until_replaced),
    "media": (store_away, store_away, store_away),
    "registry": (refusal, silence),
}
