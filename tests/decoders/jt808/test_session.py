import pytest

from decoders.directory import Directory
from decoders.jt808 import PROTOCOL
from tests.decoders.jt808.support import NOW, PHONE, basic, frame, parse, text

KEY = f"jt808:{PHONE}"
REPORT = frame(0x0200, basic())


def registry(policy="registered", options=None, **device):
    directory = Directory({"jt808": PROTOCOL.options(**(options or {}))}, policy)
    if policy == "registered":
        directory.set_device(KEY, device)
    return directory


class Terminal:
    """One connection, with the front-end's part in it."""

    def __init__(self, directory, phone=PHONE):
        self.directory, self.phone = directory, phone
        self.session = PROTOCOL.session(phone, "tcp", directory)

    def send(self, wire):
        self.verdict = self.session.receive(PROTOCOL.inspect(wire, "tcp", PROTOCOL.options()), NOW)
        if self.verdict.refusal is None and (self.verdict.register or self.verdict.unregister):
            self.directory.set_registration(f"jt808:{self.phone}", self.verdict.register)
        return self.verdict.reply and parse(self.verdict.reply)

    def result(self, wire):
        reply = self.send(wire)
        assert reply.message_id == 0x8001
        return int(reply.body[-2:])

    def register(self, plate="沪A12345", terminal_id="A000001", model_bytes=20):
        body = f"001f 0073 {text('ACME', 5)} {text('T1', model_bytes)} {text(terminal_id, 7)} 01 {text(plate)}"
        reply = self.send(frame(0x0100, body, phone=self.phone))
        assert (reply.message_id, reply.body[:4]) == (0x8100, "0007")
        result = int(reply.body[4:6])
        assert (result == 0) == (self.verdict.refusal is None)
        return result, bytes.fromhex(reply.body[6:]).decode()

    def authenticate(self, code):
        return self.result(frame(0x0102, text(code), phone=self.phone))


@pytest.mark.parametrize("modern", [False, True])
def test_open_admits_at_the_first_frame_and_answers_in_its_header(modern):
    terminal = Terminal(registry("open"))
    for serial in range(2):
        terminal.send(frame(0x0200, basic(), modern=modern))
        assert terminal.verdict.reply == frame(0x8001, "0007 0200 00", serial, modern)
    assert terminal.session.admitted and not terminal.session.authenticated
    assert terminal.session.traits["edition"] == ("2019" if modern else "2013")


def test_open_takes_any_code_but_only_the_right_one_authenticates():
    terminal = Terminal(registry("open"))
    _, code = terminal.register()
    assert (terminal.authenticate("anything"), terminal.session.authenticated) == (0, False)
    assert (terminal.authenticate(code), terminal.session.authenticated) == (0, True)
    assert Terminal(terminal.directory, "139").register()[0] == 0
    assert terminal.register() == (0, code)


def test_open_never_gives_out_a_preset_code():
    directory = registry("open")
    directory.set_device(KEY, {"auth_code": "preset"})
    result, code = Terminal(directory).register()
    assert result == 0 and code != "preset"


@pytest.mark.parametrize(
    "wire", [frame(0x0200, "00"), frame(0x6006, "beef"), frame(0x0002, "beef"), frame(0x0801, "00", packet=(9, 1))]
)
def test_odd_frames_and_sub_packets_are_acknowledged(wire):
    assert Terminal(registry("open")).result(wire) == 0


def test_a_terminals_reply_is_stored_and_not_answered():
    terminal = Terminal(registry("open"))
    assert terminal.send(frame(0x0001, "8000 8300 00")) is None
    assert terminal.verdict.refusal is None


def test_the_time_is_told_in_utc():
    assert Terminal(registry("open")).send(frame(0x0004, modern=True))[:3] == (0x8004, 0, "260301010000")


def test_serials_wrap_below_those_of_commands():
    terminal = Terminal(registry("open"))
    envelope = PROTOCOL.inspect(REPORT, "tcp", PROTOCOL.options())
    for _ in range(0x7FFF):
        terminal.session.receive(envelope, NOW)
    assert [terminal.send(REPORT).serial for _ in range(2)] == [0x7FFF, 0]


def test_the_edition_that_a_registration_shows_outlives_the_connection():
    first = Terminal(registry("open"))
    first.register(model_bytes=8)
    second = Terminal(first.directory)
    second.send(REPORT)
    assert first.session.traits == second.session.traits == {"address": "013800138000", "edition": "2011"}


@pytest.mark.parametrize("wire", [REPORT, frame(0x0003), frame(0x0004), frame(0x0102, "00", packet=(2, 1))])
def test_registered_refuses_all_else_before_authentication(wire):
    terminal = Terminal(registry())
    terminal.register()
    assert terminal.result(wire) == 1
    assert "not authenticated" in terminal.verdict.refusal
    assert not terminal.session.admitted and not terminal.verdict.unregister


def test_a_code_works_on_a_later_connection_and_under_either_header():
    directory = registry()
    _, code = Terminal(directory).register()
    later = Terminal(directory)
    assert later.result(frame(0x0102, f"10 {text(code)} {'00' * 35}", modern=True)) == 0
    assert later.session.admitted and later.session.authenticated
    assert later.result(REPORT) == 0
    assert Terminal(registry()).register()[1] != code


@pytest.mark.parametrize(
    ("length", "tail"), [("10", "31" * 15 + "00" * 21), ("10", "31" * 15 + "7631"), ("10", ""), ("", "")]
)
def test_a_code_of_2019_is_read_whatever_follows_it(length, tail):
    terminal = Terminal(registry())
    _, code = terminal.register()
    assert terminal.result(frame(0x0102, length + text(code) + tail, modern=True)) == 0


def test_a_lost_reply_can_be_asked_for_again_until_the_code_is_used():
    directory = registry()
    _, code = Terminal(directory).register()
    assert Terminal(directory).register() == (0, code)
    assert Terminal(directory).register(terminal_id="B000002") == (3, "")
    assert Terminal(directory).authenticate(code) == 0
    assert Terminal(directory).register() == (3, "")


def test_a_terminal_may_be_allowed_to_register_at_every_start():
    terminal = Terminal(registry(options={"repeat_registration": True}))
    _, code = terminal.register()
    terminal.authenticate(code)
    assert Terminal(terminal.directory).register() == (0, code)
    assert Terminal(terminal.directory).register(terminal_id="B000002") == (3, "")


def test_results_for_vehicles_and_unknown_terminals():
    directory = registry(plate="沪A12345")
    for phone in ("139", "137"):
        directory.set_device(f"jt808:{phone}", {})
    assert Terminal(directory, "139").register("沪A12345") == (1, "")
    assert Terminal(directory, "139").register("沪B2")[0] == 0
    assert Terminal(directory, "137").register("沪B2")[0] == 0
    assert Terminal(directory).register("沪C3") == (2, "")
    assert Terminal(directory, "136").register() == (4, "")
    assert Terminal(directory).register("沪A12345")[0] == 0


def test_a_preset_code_is_checked_and_never_given_out():
    terminal = Terminal(registry(auth_code="密码"))
    assert terminal.register() == (3, "")
    assert terminal.authenticate("密码") == 0


@pytest.mark.parametrize("device", [{}, {"auth_code": "right"}])
def test_guessing_ends_the_connection(device):
    terminal = Terminal(registry(**device))
    for attempt, code in enumerate(["", "righ", "right1", "RIGHT", "x"], start=1):
        assert terminal.authenticate(code) == 1
        assert terminal.verdict.refusal and terminal.verdict.close == (attempt == 5)
    assert not terminal.session.admitted


def test_logout_gives_up_the_code():
    terminal = Terminal(registry())
    _, code = terminal.register()
    terminal.authenticate(code)
    assert terminal.result(frame(0x0003)) == 0
    assert (terminal.result(REPORT), terminal.authenticate(code)) == (1, 1)
    result, new_code = terminal.register(terminal_id="B000002")
    assert result == 0 and new_code != code


@pytest.mark.parametrize(
    ("policy", "entry"), [("registered", None), ("registered", {"enabled": False}), ("open", {"enabled": False})]
)
def test_a_removed_or_disabled_device_is_refused_at_its_next_frame(policy, entry):
    terminal = Terminal(registry(policy, auth_code="right"))
    assert terminal.authenticate("right") == 0
    terminal.directory.set_device(KEY, entry)
    assert terminal.result(REPORT) == 1
    assert terminal.verdict.refusal and terminal.verdict.close and not terminal.session.admitted
