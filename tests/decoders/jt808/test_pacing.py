from decoders.jt808 import PROTOCOL
from decoders.jt808.pacing import TOO_FAST
from tests.decoders.jt808.support import NOW, PHONE
from tests.decoders.jt808.test_session import REPORT, registry
from tests.streams.backlogs import backlog
from tests.streams.rig import location


def refusals(session, wire, count, at=NOW):
    verdicts = [session.receive(PROTOCOL.inspect(wire, "tcp", PROTOCOL.options()), at) for _ in range(count)]
    assert all((verdict.reply is None) == (verdict.refusal == TOO_FAST) for verdict in verdicts)
    return sum(verdict.refusal == TOO_FAST for verdict in verdicts)


def test_frames_that_unpack_too_fast_are_not_acknowledged_until_time_has_passed():
    session, heavy = PROTOCOL.session(PHONE, "tcp", registry("open")), backlog(PHONE, [location(0)] * 4000)
    assert refusals(session, heavy, 100) == 100 - 71  # each is 120,015 bytes, and the 71st passes 8 MiB
    assert refusals(session, REPORT, 1) == 0
    assert refusals(session, heavy, 100, NOW + 10_000) == 100 - 21


def test_an_ordinary_compressed_backlog_is_never_refused():
    session = PROTOCOL.session(PHONE, "tcp", registry("open"))
    assert refusals(session, backlog(PHONE, [location(0)] * 100), 2000) == 0
