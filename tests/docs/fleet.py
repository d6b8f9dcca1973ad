"""A morning of a small fleet with every protocol, and with messages that hold no position, as real fleets have."""

from fleetwire.simulator.frames import firetruck, jt808, teltonika
from fleetwire.simulator.route import Fix
from schemas.raw import RECEIVED_AT, Kind, Origin
from tests.decoders.coastradio import frames as radio

START = 1_740_816_000_000  # 2025-03-01 08:00 UTC
PHONE, IMEI, TRUCK, RADIO = "13800138000", "356307042441013", "20010007", "1001"
FIXES = (
    Fix(START, odometer_m=100_000),
    Fix(START + 60_000, longitude=118.8069, speed_kmh=60, odometer_m=101_000, alarm=True),
)
DISTRESS = radio.with_ecc(112, 41, 23, 45, 67, 80, 100, 3, 11, 51, 22, 30, 8, 0, 109, 127)
"""MMSI 412345678 is on fire at 31°15' N, 122°30' E, at 08:00."""


def _terminal():
    yield Kind.GREETING, jt808.frame(PHONE, jt808.REGISTER, 1, jt808.registration(PHONE))
    yield Kind.FRAME, jt808.frame(PHONE, jt808.HEARTBEAT, 2)
    for serial, fix in enumerate((*FIXES, FIXES[1]), 3):
        yield Kind.FRAME, jt808.frame(PHONE, jt808.LOCATION, serial, jt808.location(fix))


def _tracker():
    yield Kind.GREETING, teltonika.handshake(IMEI)
    for _ in range(2):
        yield Kind.FRAME, teltonika.tcp_frame(FIXES, with_sensors=True)


def _truck():
    yield Kind.FRAME, firetruck.frame(TRUCK, firetruck.CAN, b"")
    yield Kind.FRAME, firetruck.frame(TRUCK, firetruck.POSITION, firetruck.rmc(FIXES[0]))
    yield Kind.FRAME, firetruck.frame(TRUCK, firetruck.CAN, firetruck.chassis(FIXES[0]))


def _radio():
    for frame in radio.frame(0x0200), radio.frame(0x0201, "00216100 003ee292 00"), radio.heard(DISTRESS):
        yield Kind.FRAME, frame


DEVICES = {
    f"jt808:{PHONE}": _terminal,
    f"teltonika:{IMEI}": _tracker,
    f"firetruck:{TRUCK}": _truck,
    f"coastradio:{RADIO}": _radio,
}
LAST_REPORTS = dict(zip(DEVICES, (FIXES[1].time, FIXES[1].time, START, None), strict=True)) | {
    "coastradio:412345678": START
}


def send(stack):
    """Written to the raw topics, since a front-end would date the frames today."""
    for key, messages in DEVICES.items():
        for step, (kind, value) in enumerate(((Kind.OPEN, b"{}"), *messages(), (Kind.CLOSE, b"closed by the device"))):
            received_at = str(START + 60_000 + step * 1000).encode()
            headers = [*Origin(kind, "front", f"to-{key}").headers(), (RECEIVED_AT, received_at)]
            stack.produce(f"raw.{key.partition(':')[0]}", key, value, headers=headers)
