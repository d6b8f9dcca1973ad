"""Terminals that come from another server, with its auth codes and their factory plates."""

from datetime import UTC, date, datetime

import pytest

from decoders.jt808 import PROTOCOL
from tests.decoders.jt808.support import NOW
from tests.decoders.jt808.test_session import KEY, REPORT, Terminal, registry

MOVING = {"adopt_codes_until": "2999-01-01"}
SECOND = "13900000002"


def until(unix_ms):
    return {"adopt_codes_until": datetime.fromtimestamp(unix_ms / 1000, UTC).isoformat()}


def test_the_first_code_is_adopted_and_outlives_the_move():
    moving = registry(options=MOVING)
    terminal = Terminal(moving)
    assert (terminal.authenticate("old"), terminal.result(REPORT)) == (0, 0)
    assert Terminal(moving).authenticate("other") == 1
    later = registry()
    later.set_registration(KEY, moving.registrations[KEY])
    assert [Terminal(later).authenticate(code) for code in ("old", "other")] == [0, 1]
    assert Terminal(later).register(plate="粤B88888") == (0, "old")
    assert Terminal(later).register(terminal_id="B000002")[0] == 3


@pytest.mark.parametrize(("options", "result"), [(until(NOW + 1000), 0), (until(NOW), 1), ({}, 1)])
def test_adoption_ends_at_its_time(options, result):
    terminal = Terminal(registry(options=options))
    assert terminal.authenticate("old") == result
    assert result == 0 or "adopt_codes_until" in terminal.verdict.refusal


def test_one_device_can_be_given_the_option():
    directory = registry()
    directory.set_device(KEY, {"options": MOVING})
    assert Terminal(directory).authenticate("old") == 0


def test_nothing_is_adopted_from_a_stranger_or_over_a_code_that_counts():
    assert Terminal(registry(options=MOVING), SECOND).authenticate("old") == 1
    assert Terminal(registry(options=MOVING, enabled=False)).authenticate("old") == 1
    assert Terminal(registry(options=MOVING, auth_code="preset")).authenticate("old") == 1
    assert Terminal(registry(options=MOVING)).authenticate("") == 1
    terminal = Terminal(registry(options=MOVING))
    assert terminal.authenticate(terminal.register()[1]) == 0
    assert Terminal(terminal.directory).authenticate("old") == 1


def test_a_terminal_that_registers_but_keeps_its_old_code_is_adopted():
    terminal = Terminal(registry(options=MOVING))
    assert terminal.register()[0] == 0
    assert terminal.authenticate("old") == 0


def test_a_factory_plate_locks_out_nobody():
    directory = registry()
    directory.set_device(f"jt808:{SECOND}", {})
    assert Terminal(directory).register(plate="粤B88888")[0] == 0
    assert Terminal(directory, SECOND).register(plate="粤B88888")[0] == 0


@pytest.mark.parametrize(("options", "result"), [({}, 2), ({"check_plate": "false"}, 0), (MOVING, 0)])
def test_a_factory_plate_can_pass_for_the_true_one(options, result):
    assert Terminal(registry(options=options, plate="沪A12345")).register(plate="粤B88888")[0] == result


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("2030-06-15", "2030-06-15T23:59:59+00:00"),
        (date(2030, 6, 15), "2030-06-15T23:59:59+00:00"),
        ("2030-06-15 18:00", "2030-06-15T18:00:00+00:00"),
        (" 2030-06-15T18:00+08:00 ", "2030-06-15T18:00:00+08:00"),
    ],
)
def test_the_end_is_a_date_or_a_time(written, meant):
    assert PROTOCOL.options(adopt_codes_until=written).adopt_codes_until.isoformat(timespec="seconds") == meant


@pytest.mark.parametrize("written", ["7", 7, True, "15/06/2030", "soon"])
def test_anything_else_is_refused(written):
    with pytest.raises(ValueError, match="2030-06-15"):
        PROTOCOL.options(adopt_codes_until=written)
