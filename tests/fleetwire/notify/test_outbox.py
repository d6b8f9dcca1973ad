"""Repeats, retries and duplicates, on a clock of the test's own."""

from collections import defaultdict

import orjson

from fleetwire.notify import outbox, seen
from fleetwire.notify.messages import event_message, in_words
from fleetwire.notify.rules import DELIVERIES, STATE, Rule
from fleetwire.notify.settings import NotifySettings
from tests.fleetwire.notify.receivers import alarm


class Rig:
    """It is the store and the target too."""

    def __init__(self, **settings):
        self.settings = NotifySettings(**settings)
        self.topics, self.sent, self.now = defaultdict(dict), [], 0
        self.refuses = lambda _: False
        self.restart()

    def put(self, key, value, topic=STATE):
        self.topics[topic].pop(key, None)
        if value is not None:
            self.topics[topic][key] = orjson.loads(orjson.dumps(value))

    def restart(self):
        def attempt(_rule, _id, message, _seconds):
            self.sent.append(message)
            return "HTTP 500" if self.refuses(message) else None

        rule = Rule(url="http://127.0.0.1", alarms=["*"], created_at=0)
        saved = self.topics[STATE], self.topics[DELIVERIES]
        self.outbox = outbox.Outbox(self.settings, self, "desk", rule, *saved, attempt)

    def raises(self, *arguments):
        self.outbox.take(event_message("desk", alarm(*arguments), {}), self.now)

    def run(self, seconds=0):
        self.now += seconds
        self.outbox.turn(self.now)
        while self.outbox.busy:
            self.outbox.turn(self.now)

    def statuses(self):
        return {each["device_id"]: each["status"] for each in self.topics[DELIVERIES].values()}


def test_an_hour_of_flapping_gives_a_dozen_messages_that_count_every_event_across_restarts():
    rig = Rig()
    for second in range(3600):
        rig.raises("1")
        rig.run(1)
        if second % 500 == 0:
            rig.restart()
    rig.run(900)
    assert len(rig.sent) == 12
    assert sum(1 + message["suppressed"] for message in rig.sent) == 3600
    assert f"{rig.sent[5]['suppressed']} more" in in_words(rig.sent[5], "UTC")[1]
    rig.run(900)
    assert rig.topics[STATE] == {}
    rig.raises("1")
    rig.run()
    assert len(rig.sent) == 13


def test_flapping_holds_back_neither_the_devices_first_sos_nor_another_device():
    rig = Rig()
    for _ in range(100):
        rig.raises("1", "power_cut")
    rig.run()
    rig.raises("1", "sos")
    rig.raises("2", "power_cut")
    rig.run()
    assert {(each["data"]["device_id"], each["data"]["alarm"]) for each in rig.sent[5:]} == {
        ("1", "sos"),
        ("2", "power_cut"),
    }


def test_a_dead_target_gets_few_attempts_and_then_everything():
    rig = Rig()
    rig.refuses = lambda _: True
    for number in range(40):
        rig.raises(str(number))
    for _ in range(600):
        rig.run(1)
    assert 40 < len(rig.sent) <= 80
    rig.refuses = lambda _: False
    rig.run(60)
    assert list(rig.statuses().values()) == ["delivered"] * 40


def test_a_message_that_is_always_refused_blocks_no_other_and_is_given_up():
    rig = Rig()
    rig.refuses = lambda message: message["data"]["device_id"] == "1"
    rig.raises("1")
    rig.run()
    rig.raises("2")
    rig.run()
    assert rig.statuses() == {"1": "retrying", "2": "delivered"}
    rig.run(73 * 3600)
    assert (rig.statuses()["1"], rig.topics[STATE]) == ("failed", {})


def test_a_full_queue_gives_up_routine_messages_first(monkeypatch):
    monkeypatch.setattr(outbox, "MAX_WAITING", 2)
    rig = Rig()
    for device, name in (("1", "sos"), ("2", "idling"), ("3", "idling")):
        rig.raises(device, name)
    rig.run()
    assert rig.statuses() == {"1": "delivered", "2": "failed", "3": "delivered"}


def test_the_setting_says_which_alarms_go_first_and_are_kept(monkeypatch):
    monkeypatch.setattr(outbox, "MAX_WAITING", 2)
    rig = Rig(urgent_alarms=["theft"])
    for name in ("crash", "idling", "theft"):
        rig.raises("1", name)
    rig.run()
    assert [each["data"]["alarm"] for each in rig.sent] == ["theft", "idling"]


def test_an_event_whose_id_was_forgotten_still_counts_as_seen():
    rig, hour = Rig(), 3_600_000
    memory = seen.Seen(rig, {}, partitions=1000)
    for number in range(600):
        memory.add("alarms/0", f"id{number}", number * hour, number * hour)
    assert len(rig.topics[STATE]) == seen.MIN_IDS_EACH + 1
    memory = seen.Seen(rig, rig.topics[STATE], partitions=1000)
    assert all(memory.has("alarms/0", f"id{number}", number * hour) for number in range(600))
    assert not memory.has("alarms/0", "late", 100 * hour)
    assert not memory.has("alarms/1", "other", 0)
