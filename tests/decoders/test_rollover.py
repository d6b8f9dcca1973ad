"""Dates 1,024 weeks back, in each protocol that has positions."""

from datetime import datetime
from functools import reduce
from operator import xor

import pytest

from decoders import jt808, teltonika
from decoders.events import without_rollover
from decoders.firetruck.positions import read_sentences
from decoders.protocol import Context
from tests.decoders.jt808 import support
from tests.decoders.teltonika import frames


def ms(text):
    return int(datetime.fromisoformat(f"{text}Z").timestamp() * 1000)


SENT, TRUE = ms("2007-01-13T02:20:41"), ms("2026-08-29T02:20:41")


@pytest.mark.parametrize(
    ("sent", "received", "corrected"),
    [
        ("2007-01-13T02:20", "2026-08-29T02:15", "2026-08-29T02:20"),
        ("2007-01-13T02:20", "2026-09-25T00:00", "2026-08-29T02:20"),
        ("2011-06-01T00:00", "2031-01-15T00:01", "2031-01-15T00:00"),
        ("2007-01-01T12:00", "2026-08-17T12:01", "2026-08-17T12:00"),
        ("2007-01-13T02:20", "2026-08-29T02:00", None),
        ("2007-01-13T02:20", "2026-10-01T00:00", None),
        ("2007-01-01T00:05", "2026-08-29T02:21", None),
        ("2006-12-31T16:05", "2026-08-17T09:00", None),
        ("2004-01-01T00:00", "2026-08-29T02:21", None),
        ("1970-01-01T00:00", "2026-08-29T02:21", None),
        ("2026-08-29T02:20", "2026-08-29T02:21", None),
    ],
)
def test_only_a_date_that_then_fits_is_corrected(sent, received, corrected):
    assert without_rollover(ms(sent), ms(received)) == ms(corrected or sent)


def check(position_at):
    corrected, too_late = position_at(TRUE + 5000), position_at(TRUE + 10**10)
    assert (corrected["time"], corrected["time_valid"]) == (TRUE, True)
    assert (too_late["time"], too_late["time_valid"], too_late["event_id"]) == (SENT, False, corrected["event_id"])


def test_jt808():
    wire = support.frame(0x0200, support.basic(time="070113102041"))
    check(lambda at: jt808.PROTOCOL.decode(wire, support.context(at)).positions[0])
    decoded = jt808.PROTOCOL.decode(wire, support.context(TRUE))
    assert (decoded.body["time"], support.encode("location", support.json_body(decoded))) == (SENT, [wire])


def test_teltonika():
    wire = frames.tcp(frames.array(frames.record((21, 1, 3), time=SENT)))

    def decode(at):
        return teltonika.PROTOCOL.decode(wire, Context(frames.IMEI, at, "tcp", frames.OPTIONS))

    check(lambda at: decode(at).positions[0])
    assert decode(TRUE).body["records"][0]["time"] == SENT
    assert teltonika.PROTOCOL.encode(frames.as_json(decode(TRUE)), "tcp", frames.OPTIONS) == [wire]


def test_firetruck():
    text = b"GPRMC,022041,A,3112.00,N,12130.00,E,0.0,0.0,130107,,"
    check(lambda at: read_sentences(b"$%b*%02X" % (text, reduce(xor, text)), "1", at)[1][0])
