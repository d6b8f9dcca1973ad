"""The packed directory against plain dicts, and skimming against decoding."""

import random
from contextlib import suppress

import pytest

from decoders import directory as module
from decoders.directory import phone_digits
from decoders.startup import empty_directory
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import skim

REGISTRY = SchemaRegistry(Settings())
write, read = REGISTRY.writer("devices"), REGISTRY.reader("devices")
write_registration, read_registration = REGISTRY.writer("registrations"), REGISTRY.reader("registrations")


def entry(rng, key):
    return {
        "protocol": "jt808",
        "device_id": key[6:],
        "name": rng.choice([None, "Bus", "货车 " * 30]),
        "enabled": rng.random() < 0.8,
        "groups": rng.sample(["north", "南", "cold chain"], rng.randrange(3)),
        "auth_code": rng.choice([None, "secret"]),
        "time_zone": rng.choice([None, "+02:00", "Asia/Tokyo"]),
        "family": rng.choice([None, "fmb"]),
        "phone": rng.choice([None, f"+86 139-{rng.randrange(99)}", f"00{rng.randrange(99)}"]),
        "plate": rng.choice([None, f"苏A{rng.randrange(99)}"]),
        "options": rng.choice([{}, {"repeat_registration": "true"}]),
    }


def registration(rng, key):
    plate, details = rng.choice([None, f"苏B{rng.randrange(99)}"]), rng.choice([{}, {"maker": "甲", "city": "1"}])
    own = {"auth_code": "c0de", "registered_at": rng.randrange(2**42), "plate": plate, "details": details}
    return {"protocol": "jt808", "device_id": key[6:], **own}


def reindex(index, key, old, new):
    if old != new and index.get(old) == key:
        del index[old]
    if new:
        index[new] = key


def test_it_answers_as_dicts_would_while_devices_change():
    rng, directory = random.Random(1), empty_directory(Settings(policy="registered"))
    devices, registrations, phones, plates, registered_plates = {}, {}, {}, {}, {}
    for _ in range(2500):
        key, way = f"jt808:{rng.randrange(200)}", rng.choice(["bytes", "bytes", "dict", "delete"])
        old, old_registration = devices.pop(key, {}), registrations.pop(key, {})
        if way != "delete":
            devices[key], registrations[key] = entry(rng, key), registration(rng, key)
        if way == "bytes":
            directory.take_device(key, write(devices[key]), read)
            directory.take_registration(key, write_registration(registrations[key]), read_registration)
        else:
            directory.set_device(key, devices.get(key))
            directory.set_registration(key, registrations.get(key))
        new = devices.get(key, {})
        reindex(phones, key, phone_digits(old.get("phone") or ""), phone_digits(new.get("phone") or ""))
        reindex(plates, key, old.get("plate"), new.get("plate"))
        reindex(registered_plates, key, old_registration.get("plate"), registrations.get(key, {}).get("plate"))
        assert (directory.refusal(key) is None) == new.get("enabled", False)
        assert list(directory.groups(key)) == new.get("groups", [])
        assert directory.options("jt808", key) == module.device_options(directory.defaults["jt808"], new)
    for view, expected in (
        (directory.devices, devices),
        (directory.registrations, registrations),
        (directory.key_by_phone, phones),
        (directory.key_by_plate, plates),
        (directory.key_by_registered_plate, registered_plates),
    ):
        assert (dict(view), sorted(view), len(view)) == (expected, sorted(expected), len(expected))


def test_a_bad_record_is_refused_and_leaves_the_earlier_one():
    directory, good = empty_directory(Settings(max_devices=1)), entry(random.Random(2), "jt808:1")
    directory.take_device("jt808:1", write(good), read)
    for key, value, cause in (
        ("jt808:1", write(good | {"time_zone": "Nowhere"}), "time_zone"),
        ("jt808:1", write(good)[:-1], "not a"),
        ("pigeon:1", write(good), "no protocol"),
        ("jt808:2", write(good), "raise max_devices"),
    ):
        with pytest.raises(ValueError, match=cause):
            directory.take_device(key, value, read)
    assert directory.devices == {"jt808:1": good}


def test_whatever_passes_skimming_decodes_to_the_same():
    rng, passed = random.Random(3), 0

    def damaged(value):
        at = rng.randrange(5, len(value))
        return rng.choice([value[:at], value[:at] + rng.randbytes(1) + value[at + 1 :]])

    def skimmed(function, value):
        with suppress(ValueError, IndexError):
            return [function(value)]
        return []

    for _ in range(2000):
        value = write(entry(rng, "jt808:1"))
        assert skimmed(skim.skim_names, value)
        for names in skimmed(skim.skim_names, value := damaged(value)):
            record, passed = read(value), passed + 1
            assert names == (*(record[name] or "" for name in ("name", "plate", "phone")), record["groups"])
        value = write_registration(registration(rng, "jt808:1"))
        assert skimmed(skim.skim_registration, value)
        for plate in skimmed(skim.skim_registration, value := damaged(value)):
            assert plate == (read_registration(value)["plate"] or "")
    assert passed > 100
