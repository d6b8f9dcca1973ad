"""A working day for some of the vehicles, sent as a backlog, and what the API's history must then say of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from typing import Self

from fleetwire.api.client import Client, path
from fleetwire.simulator.devices import Device
from fleetwire.simulator.devices.firetruck import FireTruck
from fleetwire.simulator.route import Fix, Route
from schemas.jsonform import iso_time, unix_ms
from schemas.wire import Record

SETTING_OUT = time(8)
"""When the drive begins, on this machine's clock, so that its browser finds the drive under Yesterday."""
STAGGER_MS = 7 * 60_000
LEGS = ((14, 35), (9, 70), (18, 20))
"""Minutes of driving, each with the minutes of standing that follow."""
DRIVING_SECONDS = 15
STANDING_SECONDS = 300
ALARM_FIX = 30
DISTANCE_TOLERANCE = 0.05
"""The straight lines between fixes cut the corners that the odometer counts."""


@dataclass
class WorkingDay:
    device: Device
    route: Route
    """The device's route, advanced to where the day ended."""
    fixes: list[Fix] = field(default_factory=list)
    trips: list[tuple[Fix, Fix]] = field(default_factory=list)
    """The last fix before each trip, and the first after it."""

    @classmethod
    def of(cls, device: Device) -> Self:
        day = cls(device, device.route())
        start = datetime.combine(date.today() - timedelta(days=1), SETTING_OUT).astimezone()
        day._stand(day.route.drive(1, unix_ms(start) + device.number * STAGGER_MS), minutes=10)
        for driving, standing in LEGS:
            before = day.fixes[-1]
            for _ in range(driving * 60 // DRIVING_SECONDS):
                when = day.fixes[-1].time + DRIVING_SECONDS * 1000
                day.fixes.append(day.route.drive(DRIVING_SECONDS, when, alarm=len(day.fixes) == ALARM_FIX))
            day.trips.append((before, day._stand(day.fixes.pop(), standing)))
        return day

    def check(self, api: Client) -> Iterator[tuple[str, int, int]]:
        """For each kind of history: how many were sent, and how many the API has right. An extra one counts too."""
        sent = len(self.fixes)
        positions = self._ask(api, "positions")
        right = sum(_is_fix(position, fix) for position, fix in zip(positions, self.fixes, strict=False))
        yield "yesterday's positions", sent, _found(right, len(positions), sent)

        if self.device.protocol != FireTruck.protocol:  # whose CAN messages have no time of their own
            signals = self._ask(api, "signals")
            right = sum(_is_signals(record, fix) for record, fix in zip(signals, self.fixes, strict=False))
            yield "yesterday's signals", sent, _found(right, len(signals), sent)

        trips = self._ask(api, "trips")
        right = sum(_is_trip(trip, *ends) for trip, ends in zip(trips, self.trips, strict=False))
        yield "yesterday's trips", len(self.trips), _found(right, len(trips), len(self.trips))

    def _stand(self, arrival: Fix, minutes: int) -> Fix:
        parked = replace(arrival, speed_kmh=0, ignition=False)
        seconds = range(0, minutes * 60 + 1, STANDING_SECONDS)
        self.fixes += [replace(parked, time=parked.time + second * 1000) for second in seconds]
        return parked

    def _ask(self, api: Client, what: str) -> list[Record]:
        url = path("devices", self.device.protocol, self.device.device_id, what)
        pages = api.pages(url, since=iso_time(self.fixes[0].time), until=iso_time(self.fixes[-1].time + 1000))
        return [item for page in pages for item in page]


def _found(right: int, answered: int, sent: int) -> int:
    return answered if answered > sent else right


def _is_fix(position: Record, fix: Fix) -> bool:
    degrees_off = abs(position["latitude"] - fix.latitude) + abs(position["longitude"] - fix.longitude)
    return bool(position["time"] == iso_time(fix.time) and degrees_off < 1e-5)


def _is_signals(record: Record, fix: Fix) -> bool:
    """JT/T 808 counts the odometer in hundreds of metres."""
    same = (record["time"], record["flags"].get("ignition")) == (iso_time(fix.time), fix.ignition)
    return same and bool(abs(record["numbers"].get("odometer_m", 0) - fix.odometer_m) < 100)


def _is_trip(trip: Record, before: Fix, after: Fix) -> bool:
    moments = ((trip["start"], before), (trip["end"], after))
    on_time = all(
        abs(unix_ms(datetime.fromisoformat(text)) - fix.time) <= 2 * DRIVING_SECONDS * 1000 for text, fix in moments
    )
    driven = after.odometer_m - before.odometer_m
    return on_time and bool(abs(trip["distance_m"] - driven) <= DISTANCE_TOLERANCE * driven)
