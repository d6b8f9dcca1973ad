"""Information that drivers subscribe to (7.4.4), and the list of drivers (7.8.1)."""

import pytest

from decoders.directory import device_options
from decoders.jt808 import PROTOCOL
from streams.processor import Processor
from tests.decoders.jt808.examples import CARD_HEX
from tests.decoders.jt808.support import NOW, TIME_HEX, frame, parse, text
from tests.streams.rig import KEY, Rig
from tests.streams.terminal import PHONE

SUBSCRIPTION = 0x0303
RAIN = {"kind": 2, "text": "雨", "every_s": 60}


def subscribed(*services):
    rig = Rig(protocols={"jt808": {"information": list(services)}})
    rig.open()
    rig.message(SUBSCRIPTION, b"\2\1")
    return rig


def news(rig):
    return [each.body.hex() for each in rig.sent() if each.message_id == 0x8304]


def test_news_comes_at_once_and_then_by_its_interval_until_it_is_cancelled():
    rig = subscribed(RAIN, RAIN | {"kind": 3})
    rig.wait(125)
    assert news(rig) == ["020002d3ea"] * 3
    assert len({each.serial for each in rig.sent()}) == 3
    rig.message(SUBSCRIPTION, b"\2\0")
    rig.wait(125)
    assert len(news(rig)) == 3


def test_a_subscription_survives_a_restart_and_an_absence_piles_nothing_up():
    rig, table = subscribed(RAIN), {}
    rig.wait(2)
    rig.processor.checkpoint().write_to(table)
    rig.processor = Processor(rig.services())
    rig.processor.restore(table)
    rig.wait(60)
    assert len(news(rig)) == 2
    rig.close()
    rig.wait(300)
    rig.open("a2")
    rig.wait(30)
    assert [each["connection"] for each in rig.read("replies") if each["frames"]] == ["a1", "a1", "a2"]


def test_a_service_that_the_operator_adds_later_reaches_its_subscribers():
    rig = subscribed()
    rig.wait(30)
    assert news(rig) == []
    rig.directory.set_device(KEY, {"options": {"information": '[{"kind": 2, "text": "a"}]'}})
    rig.wait(11)
    assert news(rig) == ["02000161"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"information": "rain"}, "write JSON"),
        ({"information": [RAIN, RAIN]}, "the same kind"),
        ({"information": [RAIN | {"text": "☔"}]}, "cannot be written in GBK"),
        ({"drivers": [3.2e17]}, "as text"),
    ],
)
def test_a_wrong_option_is_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        PROTOCOL.options(**options)


def test_devices_share_the_fleets_list():
    fleet = PROTOCOL.options(drivers=["c1"])
    assert device_options(fleet, {"options": {"retries": "1"}}).drivers is fleet.drivers


DRAFT_HEX = f"02 4142 {text('11010519491231002X', 20)} {text('C2', 40)} 00"


@pytest.mark.parametrize(
    ("drivers", "identity", "detail"),
    [
        ("", CARD_HEX, None),
        ("c1，c9", CARD_HEX, None),
        ('["C9"]', CARD_HEX, "张三, C1"),
        ("C9", f"02 {TIME_HEX}", None),
        ("C9", f"01 {TIME_HEX} 02", "card_locked"),
        (["11010519491231002x"], DRAFT_HEX, None),
        (["C1"], DRAFT_HEX, "AB, C2"),
    ],
)
def test_a_driver_who_is_not_listed_gets_a_failure_and_raises_one_alarm(drivers, identity, detail):
    rig, wire = Rig(protocols={"jt808": {"drivers": drivers}}), frame(0x0702, identity, phone=PHONE)
    envelope = PROTOCOL.inspect(wire, "tcp", rig.directory.defaults["jt808"])
    verdict = PROTOCOL.session(PHONE, "tcp", rig.directory).receive(envelope, NOW)
    assert (parse(verdict.reply).body, verdict.refusal) == (f"000707020{int(bool(detail))}", None)
    rig.open()
    rig.report(0, alarm=2)
    for _ in range(2):
        rig.frame(wire)
        rig.wait(5)
    alarms = [(each["alarm"], each["detail"]) for each in rig.read("alarms") if each["alarm"] != "offline"]
    assert alarms == [("overspeed", None)] + [("unknown_driver", detail)] * bool(detail)
