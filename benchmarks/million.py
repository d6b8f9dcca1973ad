"""A large registry: what it costs each role in memory, a front-end at its start, and the API for a page or a search."""

import socket
import time
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from statistics import median

from benchmarks.load import Load
from benchmarks.report import Report
from benchmarks.rig import PATIENCE_SECONDS, Rig, check, floor, memory, peak_memory
from benchmarks.workload import Workload, town
from fleetwire.simulator.frames import jt808
from runtime import kafka
from runtime.registry import SchemaRegistry
from schemas.wire import Record
from tests.support import wait_until
from tests.support.stack import Role

FIRST_ID = 13_800_000_000
"""That of the workload's first device."""
REGISTERED_EACH, STATE_EACH = 100, 10
"""For each of `--devices`."""
MOST_BYTES, MOST_PAGES, MOST_SEARCH_PAGES, MOST_READS = 300, 3, 20, 5
PAGE, REQUESTS_PER_LAP = 10, 5
STRIDE = 7919
"""A prime. Devices are written in steps of it, since no fleet is entered in the order of its ids."""
KINDS = ("Truck", "Van", "Bus", "Tanker", "Taxi")
REGIONS = ("north", "south", "east", "west", "coast", "hills", "city")
ZONES = ("Asia/Shanghai", "Asia/Urumqi", None)
PROVINCES = "京津沪渝冀豫云辽黑湘皖鲁苏浙赣鄂"


class Device:
    """Everything follows from its number. What differs among real devices is random, or it would compress too well."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.id = str(FIRST_ID + number)
        self.key = f"jt808:{self.id}"
        self._chance = chance = sha256(self.id.encode()).hexdigest()
        self._pick = pick = int(chance[:12], 16)
        self.code = chance[16:32]
        self.name = f"{KINDS[pick % 5]} {number}"
        self.plate = PROVINCES[pick % 16] + chance[32:38].upper()
        self.phone = f"+861{pick % 10**10:010}"
        self.groups = [REGIONS[pick % 7], f"customer-{pick % 4999}"]

    def entry(self) -> Record:
        own = {"name": self.name, "groups": self.groups, "plate": self.plate, "phone": self.phone}
        options = {"repeat_registration": "true"} if self._pick % 4 else {}
        return self._address() | own | {"time_zone": ZONES[self._pick % 3], "options": options}

    def registration(self) -> Record:
        pick = self._pick
        details = {"maker": f"7{pick % 23:04}", "model": f"GT-{pick % 23}00", "terminal_id": self._chance[40:47]}
        details |= {"province": str(11 + pick % 16), "city": str(pick % 13 * 100), "plate_colour": "yellow"}
        details |= {"edition": "2013", "code_used": "true"}
        own = {"auth_code": self.code, "registered_at": 1_700_000_000_000 + pick % 10**10, "plate": self.plate}
        return self._address() | own | {"details": details}

    def state(self) -> Record:
        latitude, longitude = town(self.number)
        place = {"event_id": self._chance[:32], "received_at": 0, "latitude": latitude, "longitude": longitude}
        position = self._address() | place | {"fix_valid": True}
        return self._address() | {"online": self.number % 2 == 0, "position": position, "revision": 10**9}

    def greeting(self) -> bytes:
        return jt808.frame(self.id, jt808.AUTHENTICATE, 0, self.code.encode())

    def text(self) -> str:
        return " ".join([self.key, self.name, self.plate, self.phone, *self.groups]).casefold()

    def _address(self) -> Record:
        return {"protocol": "jt808", "device_id": self.id}


def run(servers: str, folder: Path, report: Report, devices: int, laps: int) -> None:
    registered, with_state = devices * REGISTERED_EACH, devices * STATE_EACH
    traffic, title = Workload("jt808", with_state), f"{registered:,} registered"
    with Rig(servers, folder) as rig:
        without = _memory(rig, traffic, devices)
    with Rig(servers, folder) as rig:
        _register(rig, devices)
        _write(rig, devices // STATE_EACH, {"device-state": Device.state})
        _started(rig, "api")
        small_page = _request_ms(rig, {"after": Device(devices // 2).key}, laps)
    with Rig(servers, folder, policy="registered") as rig:
        texts = _register(rig, registered)
        held = _memory(rig, traffic, devices)
        for name, (used, peak) in held.items():
            each = (used - without[name][0]) / registered
            ours, whole = f"{each:.0f} bytes a device", f"{peak / 2**20:.0f} MiB at its peak"
            report.target(f"Memory of `{name}`, {title}", ours, whole, "", f"at most {MOST_BYTES}", each <= MOST_BYTES)
        _restart(rig, report, registered)
        _write(rig, with_state, {"device-state": Device.state})
        _lists(rig, report, texts, with_state, small_page, laps)


def _write(rig: Rig, count: int, makers: dict[str, Callable[[Device], Record]]) -> list[str]:
    """Gives each device's searchable text."""
    producer, registry, texts = (
        kafka.producer(rig.settings, {"linger.ms": 100}),
        SchemaRegistry(rig.settings),
        [""] * count,
    )
    outputs = [(rig.topic(topic), registry.writer(topic), make) for topic, make in makers.items()]
    for step in range(count):
        device = Device(step * STRIDE % count)
        texts[device.number] = device.text()
        for topic, write, make in outputs:
            producer.produce(topic, write(make(device)), device.key)
        if step % 20_000 == 19_999:
            producer.flush()
    check("records not written", producer.flush(PATIENCE_SECONDS), 0)
    check("every device is written", all(texts), True)
    return texts


def _register(rig: Rig, count: int) -> list[str]:
    return _write(rig, count, {"devices": Device.entry, "registrations": Device.registration})


def _started(rig: Rig, name: str) -> Role:
    role = rig.add(name, wait=False)
    wait_until(lambda: not role.running or role.ready(), f"{name} to be ready", PATIENCE_SECONDS)
    return role.wait_ready()


def _memory(rig: Rig, traffic: Workload, connections: int) -> dict[str, tuple[int, int]]:
    """Of each role, now and at its peak, after every device of the traffic has reported."""
    rig.add_raw(traffic, 1)
    roles = [_started(rig, name) for name in ("worker", "streams", "ingest")]
    rig.drain("workers", "raw.jt808")
    rig.seconds_until([rig["streams"]], "fleetwire_streams_devices", len(traffic.ids))
    with Load(rig.ports["jt808"], [Device(number).greeting() for number in range(connections)]) as load:
        check("devices refused", sum(not _is_success(device.replies[0]) for device in load.devices), 0)
        held = {role.name: (memory(role), peak_memory(role.pid)) for role in roles}
    check("rejected", sum(rig.ends("rejected")), 0)
    for role in roles:
        role.stop()
    return held


def _is_success(reply: bytes) -> bool:
    return jt808.parse(reply).body[-1] == 0


def _restart(rig: Rig, report: Report, registered: int) -> None:
    """Both are timed from the start of their processes."""
    front_end, last = rig["ingest"], Device((registered - 1) * STRIDE % registered)
    address, reads, starts = ("127.0.0.1", front_end.ports["jt808"]), [], []

    def admitted() -> bool:
        check("the front-end runs", front_end.running, True)
        try:
            with socket.create_connection(address, PATIENCE_SECONDS) as link:
                link.sendall(last.greeting())
                check("the last device is admitted", _is_success(link.recv(1024)), True)
        except ConnectionRefusedError:
            return False
        return True

    for _ in range(3):
        began, topics = time.time(), (rig.topic("devices"), rig.topic("registrations"))
        reads.append(floor("read", rig.settings.kafka, 2 * registered, *topics)["ended"] - began)
        began = time.time()
        front_end.launch()
        wait_until(admitted, "the front-end to admit a device", PATIENCE_SECONDS)
        starts.append(time.time() - began)
        front_end.kill()
    ours, bare = median(starts), median(reads)
    figures = f"{ours:.1f} s", f"A bare consumer reads the registry: {bare:.1f} s", f"{ours / bare:.1f} × its time"
    report.target("A restarted front-end admits devices", *figures, f"at most {MOST_READS}", ours <= MOST_READS * bare)


def _request_ms(rig: Rig, query: dict[str, str], laps: int, numbers: list[int] | None = None) -> float:
    """The median for a page. `numbers` are the devices that must match."""
    times = []
    for _ in range(laps * REQUESTS_PER_LAP):
        began = time.perf_counter()
        response = rig.api.get("/api/devices", params=query | {"limit": PAGE}).raise_for_status()
        times.append((time.perf_counter() - began) * 1000)
    found = [int(device["device_id"]) - FIRST_ID for device in response.json()]
    if numbers is None:
        first = int(query["after"].removeprefix("jt808:")) - FIRST_ID + 1
        check("the page", found, list(range(first, first + PAGE)))
    else:
        check(f"the page of {query}", found, numbers[:PAGE])
        check(f"the total of {query}", int(response.headers["X-Total-Count"]), len(numbers))
    return median(times)


def _lists(rig: Rig, report: Report, texts: list[str], with_state: int, small_page: float, laps: int) -> None:
    began, sample = time.monotonic(), Device(len(texts) // 2)
    api = _started(rig, "api")
    ready, page = time.monotonic() - began, _request_ms(rig, {"after": sample.key}, laps)
    baseline = f"With {len(texts) // REGISTERED_EACH:,} devices: {small_page:.1f} ms"
    figures = f"{page:.1f} ms", baseline, f"{page / small_page:.1f} × its time", f"at most {MOST_PAGES}"
    report.target(f"A page of {PAGE} devices among {len(texts):,}", *figures, page <= MOST_PAGES * small_page)

    searches = {}
    for search in (sample.plate, sample.id, "truck", "truck 77", "nowhere"):
        numbers = list(range(len(texts)))
        for word in search.casefold().split():
            numbers = [number for number in numbers if word in texts[number]]
        searches[search] = _request_ms(rig, {"search": search}, laps, numbers)
    slowest = max(searches.values())
    figures = (
        f"{slowest:.0f} ms",
        f"That page: {page:.1f} ms",
        f"{slowest / page:.1f} pages",
        f"at most {MOST_SEARCH_PAGES}",
    )
    report.target(f"The slowest of {len(searches)} searches", *figures, slowest <= MOST_SEARCH_PAGES * page)
    report.note("Searches", ", ".join(f"`{search}` {cost:.0f} ms" for search, cost in searches.items()))

    members = [number for number, text in enumerate(texts) if text.endswith(f" {sample.groups[1]}")]
    group = _request_ms(rig, {"group": sample.groups[1]}, laps, members)
    online = _request_ms(rig, {"online": "true"}, laps, list(range(0, with_state, 2)))
    report.note("A page of a group; of those online", f"{group:.0f} ms; {online:.0f} ms")

    began, start, seen = time.monotonic(), "", set()
    while start is not None:
        answer = rig.api.get("/api/fleet", params={"start": start}).raise_for_status().json()
        seen |= {row[0] for row in answer["rows"]}
        start = answer["next"]
    check("devices on the map", len(seen), with_state)
    report.note(f"The map's {with_state:,} devices from the API", f"{time.monotonic() - began:.1f} s")
    report.note("The API is ready after; its peak memory", f"{ready:.0f} s; {peak_memory(api.pid) / 2**20:.0f} MiB")
