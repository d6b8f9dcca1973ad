from datetime import UTC, datetime

import pytest

from schemas.raw import Origin
from tests.decoders.jt808.support import frame
from tests.fleetwire.api.samples import of, url


def report(stack, phone, written):
    """A location whose time field holds `written`."""
    key = f"jt808:{phone}"
    body = f"00000000 00000002 01e84800 07088980 0000 0000 0000 {written:%y%m%d%H%M%S}"
    stack.produce("raw.jt808", key, frame(0x0200, body, phone=phone), headers=Origin().headers())
    stack.produce("device-state", key, of(key, online=True, revision=1))
    return url(key)


def test_a_terminal_on_utc_is_told_its_zone_until_that_is_set(stack, api):
    device = report(stack, "13900007701", datetime.now(UTC))
    clock = api.get(device).json()["clock"]
    assert (clock["cause"], clock["time_zone"]) == ("time_zone", "+00:00")
    assert clock["offset_s"] == pytest.approx(-8 * 3600, abs=30)
    assert api.put(device, json=api.get(device).json() | {"time_zone": clock["time_zone"]}).is_success
    assert api.get(device).json()["clock"] is None


def test_a_clock_that_was_never_set_shows_its_date(stack, api):
    clock = api.get(report(stack, "13900007702", datetime(2004, 1, 1, 8))).json()["clock"]
    assert (clock["cause"], clock["device_time"]) == ("unset", "2004-01-01T00:00:00.000Z")
