"""Teltonika: decoding alone beside npm's parser, and the whole pipeline."""

import json
import shutil
import subprocess
import time
from pathlib import Path

from benchmarks.load import Load
from benchmarks.report import Report
from benchmarks.rig import Rig, check, cpu
from benchmarks.stages import FENCES, MICRO, bytes_per_position
from benchmarks.workload import RECORDS_PER_PACKET, Workload, fingerprint
from decoders.protocol import Context
from decoders.registry import PROTOCOLS
from runtime.clock import now_ms

RIVAL = "complete-teltonika-parser@0.3.4"
ROUNDS = 3


def decoding(folder: Path, report: Report, devices: int, laps: int) -> None:
    if not shutil.which("npm"):
        report.note("Teltonika decoding alone", "not compared: npm is not installed")
        return
    traffic = Workload("teltonika", devices)
    (packets,) = traffic.rounds(1)
    subprocess.run(["npm", "install", "--silent", "--ignore-scripts", "--prefix", folder, RIVAL], check=True)
    (folder / "packets.hex").write_text("\n".join(packet.hex() for packet in packets))
    script = shutil.copy(Path(__file__).with_name("rival.cjs"), folder)
    protocol = PROTOCOLS["teltonika"]
    options = protocol.options()
    jobs = [
        (packet, Context(imei, now_ms(), "tcp", options)) for imei, packet in zip(traffic.ids, packets, strict=True)
    ]
    prints = (
        fingerprint(each["device_id"], each["time"], each["latitude"], each["longitude"])
        for job in jobs
        for each in protocol.decode(*job).positions
    )
    check("the positions' fingerprint", sum(prints), traffic.fingerprint)
    ours, theirs = [], []
    for _ in range(laps):
        start = time.process_time()
        for packet, context in jobs:
            protocol.decode(packet, context)
        ours.append((time.process_time() - start) / traffic.positions * MICRO)
        rival = json.loads(subprocess.check_output(["node", script], cwd=folder))
        check("the rival's records", rival["records"], traffic.positions)
        theirs.append(rival["microseconds"] / traffic.positions)
    report.compare("Teltonika decoding alone", ours, RIVAL, theirs)


def pipeline(servers: str, folder: Path, report: Report, devices: int) -> None:
    traffic = Workload("teltonika", devices)
    with Rig(servers, folder) as rig:
        rig.add_fences(FENCES)
        rig.start("ingest", "worker", "streams")

        def play(rounds: int) -> None:
            load.saturate(traffic.rounds(rounds))
            rig.drain("workers", "raw.teltonika")
            rig.drain("streams", "work")

        with Load(rig.ports["teltonika"], traffic.greetings()) as load:
            play(1)
            before = {role: cpu(role) for role in rig.roles}
            play(ROUNDS)
            positions = ROUNDS * RECORDS_PER_PACKET * devices
            costs = [f"{role.name} {(cpu(role) - used) / positions * MICRO:.1f} µs" for role, used in before.items()]
            replies = {reply for device in load.devices for reply in device.replies}
        check("acknowledgements", replies, {RECORDS_PER_PACKET.to_bytes(4)})
        rig.check_positions(traffic)
        rig.check_state(traffic)
        report.note("CPU per Teltonika position, saturated", ", ".join(costs))
        report.note("Kafka bytes per Teltonika position", bytes_per_position(rig, folder, traffic.positions))
