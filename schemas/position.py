"""A record of `positions` in Python. Its schema declares and documents the fields.

Written by `python -m tests.schemas.position`; do not edit.
"""

from typing import TypedDict

from msgspec import Struct


class PositionDict(TypedDict):
    event_id: str
    protocol: str
    device_id: str
    time: int | None
    received_at: int
    latitude: float | None
    longitude: float | None
    altitude_m: float | None
    speed_kmh: float | None
    heading_deg: float | None
    satellites: int | None
    fix_valid: bool
    ignition: bool | None
    odometer_m: int | None
    alarms: tuple[str, ...]
    time_valid: bool
    stored: bool | None


class PositionStruct(Struct, gc=False):
    event_id: str
    protocol: str
    device_id: str
    received_at: int
    time: int | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    speed_kmh: float | None = None
    heading_deg: float | None = None
    satellites: int | None = None
    fix_valid: bool = False
    ignition: bool | None = None
    odometer_m: int | None = None
    alarms: tuple[str, ...] = ()
    time_valid: bool = False
    stored: bool | None = None
