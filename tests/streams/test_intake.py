import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas import work
from streams.intake import Intake
from streams.settings import StreamsSettings
from tests.streams.rig import START, reader_of, writer_of

INTAKE = Intake(StreamsSettings.model_construct())
COMMAND = {"id": "c1", "protocol": "jt808", "device_id": "013900000001", "type": "text", "args": '{"text": "你好"}'}


def check(value):
    return list(INTAKE.check(value, START, START + 5))


@pytest.mark.parametrize(
    "value",
    [
        writer_of("commands")(COMMAND),
        json.dumps(COMMAND).encode(),
        json.dumps(COMMAND | {"args": {"text": "你好"}, "device_id": 13900000001}, ensure_ascii=False).encode(),
        json.dumps(COMMAND | {"created_at": "2026-09-21T22:13:20+08:00"}, indent=2).encode("utf-8-sig"),
        json.dumps(COMMAND).encode("utf-16"),
    ],
)
def test_avro_and_json_are_read_alike_and_keyed_by_the_device(value):
    ((topic, key, packed),) = check(value)
    command = work.unpack(packed).command
    assert (topic, key, command["args"]) == ("work", "jt808:13900000001", '{"text":"你好"}')
    assert (command["created_at"], command["expires_at"]) == (START, START + 86_400_000)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"protocol": "gt06"}, "'gt06' is no protocol"),
        ({"device_id": "../x"}, "../x"),
        ({"args": "[1]"}, "args: must be a JSON object"),
        ({"args": {"text": "x" * 700_000}}, "args: may take 600000 bytes"),
        ({"expires_at": 1_790_000_000}, "not seconds"),
        ({"expires_at": "2030-01-01T00:00:00"}, "needs a zone"),
        ({"transport": "pigeon"}, "transport"),
    ],
)
def test_a_bad_record_is_rejected_and_its_command_fails(change, cause):
    (_, _, rejected), (_, _, result) = check(json.dumps(COMMAND | change).encode())
    assert cause in reader_of("rejected")(rejected)["cause"]
    assert reader_of("command-results")(result)["status"] == "failed"


@given(st.binary() | st.binary().map(lambda tail: b"\0\0\0\0\6" + tail) | st.sampled_from([b"null", b"[]", b"{}"]))
def test_garbage_is_rejected(value):
    assert check(value)[0][0] == "rejected"


@pytest.mark.parametrize("name", ["id", "device_id", "args", "expires_at"])
def test_deep_nesting_is_rejected(name):
    value = json.dumps(COMMAND | {name: "DEEP"}).replace('"DEEP"', '{"a":' * 1000 + "1" + "}" * 1000)
    assert check(value.encode())[0][0] == "rejected"
