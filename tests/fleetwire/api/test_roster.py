"""The roster against a plain scan of the records, while they change."""

import json
import random
from types import SimpleNamespace

import pytest

from fleetwire.api import overview, roster
from fleetwire.api.roster import Filter, Roster
from fleetwire.api.table import Table
from fleetwire.api.texts import Texts
from runtime.registry import SchemaRegistry
from runtime.registry_http import RegistryAway
from runtime.settings import Settings

REGISTRY = SchemaRegistry(Settings())
TOPICS = ("devices", "registrations", "device-state")
WRITERS = {topic: REGISTRY.writer(topic) for topic in TOPICS}
GROUPS = ["north", "North", "north east", "南"]
WORDS = ["", "", "1", "17", "007", "0", "STRASSE", "truck 2", "苏", "b1 north", "jt808:1", "139", "east", "x" * 200]


def take(table, key, value):
    table.take(key, SimpleNamespace(value=lambda: value, partition=lambda: 0, offset=lambda: 0))


def fields(rng, topic):
    if topic == "device-state":
        return {"online": rng.random() < 0.5}
    if topic == "registrations":
        return {"registered_at": 1, "plate": rng.choice([None, f"苏B{rng.randrange(20)}"])}
    name, phone = rng.choice([None, "Straße", f"Truck {rng.randrange(30)}"]), rng.choice([None, "+86139"])
    return {"name": name, "phone": phone, "plate": rng.choice([None, "B1"]), "groups": rng.sample(GROUPS, 2)}


def scanned(records, wanted):
    for key in sorted({key for table in records.values() for key in table}):
        entry, registration, state = (records[topic].get(key, {}) for topic in TOPICS)
        groups, (protocol, device_id) = entry.get("groups", []), key.split(":")
        parts = (key, entry.get("name"), entry.get("plate"), entry.get("phone"), registration.get("plate"), *groups)
        text, words = " ".join(filter(None, parts)).casefold(), wanted.search.casefold().split()
        if (
            all(word in text or (word.isdigit() and word.lstrip("0") == device_id) for word in words)
            and wanted.protocol in (None, protocol)
            and wanted.group in (None, *groups)
            and wanted.online in (None, state.get("online", False))
            and wanted.registered in (None, key in records["devices"])
        ):
            yield key


def test_it_selects_what_a_scan_would(monkeypatch):
    monkeypatch.setattr(roster, "SECTION_DEVICES", 4)
    rng, records, found = random.Random(1), {topic: {} for topic in TOPICS}, 0
    tables = {topic: Table(topic, REGISTRY.reader(topic), 1000, max_decoded=5) for topic in TOPICS}
    known = Roster(*tables.values())
    for turn in range(400):
        for _ in range(rng.choice([0, 1, 3, 60])):
            topic, protocol, number = rng.choice(TOPICS), rng.choice(["jt808", "teltonika"]), rng.randrange(40)
            key, chance = f"{protocol}:{number}", rng.random()
            if chance < (0.95 if turn // 50 % 2 else 0.2):
                records[topic].pop(key, None)
                take(tables[topic], key, None)
            elif chance > 0.97:
                records[topic][key] = {}
                take(tables[topic], key, b"not Avro")
            else:
                record = records[topic][key] = fields(rng, topic)
                take(tables[topic], key, WRITERS[topic](record | {"protocol": protocol, "device_id": str(number)}))
        others = (["jt808", "teltonika", "firetruck"], GROUPS, [True, False], [True, False])
        narrow = Filter(rng.choice(WORDS), *(rng.choice(each) if rng.random() < 0.3 else None for each in others))
        for wanted in (Filter(), narrow):
            keys, expected = known.select(wanted), list(scanned(records, wanted))
            assert (list(keys), len(keys), keys[3:9]) == (expected, len(expected), expected[3:9]), wanted
        found += bool(expected)
    assert found > 100


def test_a_record_that_waits_for_its_schema_holds_up_only_the_filters_that_need_it():
    def read(value):
        if away:
            raise RegistryAway("no answer")
        return REGISTRY.reader("devices")(value)

    away, tables = True, [Table(topic, read, 10) for topic in TOPICS]
    known = Roster(*tables)
    take(tables[0], "jt808:1", WRITERS["devices"]({"protocol": "jt808", "device_id": "1", "name": "Bus"}))
    assert list(known.select(Filter(registered=True))) == ["jt808:1"]
    with pytest.raises(RegistryAway):
        known.select(Filter("bus"))
    away = False
    assert list(known.select(Filter("bus"))) == ["jt808:1"]


def test_the_fleet_comes_in_pages(monkeypatch):
    monkeypatch.setattr(overview, "MAX_MAP_DEVICES", 2)
    devices, registrations, states = (Table(topic, REGISTRY.reader(topic), 10) for topic in TOPICS)
    mirror = SimpleNamespace(catch_up=lambda *_: {"device-state": [5]})
    gateway = SimpleNamespace(mirror=mirror, devices=devices, registrations=registrations, states=states)
    for number in "52413":
        state = {"protocol": "jt808", "device_id": number, "online": True}
        take(states, f"jt808:{number}", WRITERS["device-state"](state))
    pages, start = [], ""
    while start is not None:
        answer = json.loads(overview.fleet(gateway, start=start).body)
        pages.append([row[1] for row in answer["rows"]])
        start = answer["next"]
    assert pages == [["1", "2"], ["3", "4"], ["5"]]


def test_a_word_is_found_in_texts_of_any_length():
    rng, letters = random.Random(2), b"ab!\0>\xbe\xff"
    for _ in range(200):
        rows = [bytes(rng.choices(letters, k=rng.choice([0, 1, 5, 128, 129, 700]))) for _ in range(rng.randrange(6))]
        texts = Texts(rows)
        for word in (
            *(bytes(rng.choices(letters, k=size)) for size in range(1, 6)),
            *(row[-200:] for row in rows if row),
        ):
            assert texts.holding(word).tolist() == [word in row for row in rows]
        assert texts.all() == [texts[number] for number in range(len(rows))] == rows
