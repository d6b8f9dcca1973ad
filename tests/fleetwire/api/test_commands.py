import json
from types import SimpleNamespace

import pytest

from decoders.registry import PROTOCOLS
from fleetwire.api.command_log import CommandLog
from tests.fleetwire.api.samples import of, result, url

KEY = "teltonika:356307042441013"
GETINFO = {"type": "text", "args": {"text": "getinfo"}}


def test_a_command_is_durable_and_queued_when_the_post_returns(stack, api, replica):
    command_id = api.post(url(KEY, "/commands"), json=GETINFO | {"expires_in_s": 90}).json()["id"]
    assert replica.get(f"/api/commands/{command_id}").json()["status"] == "queued"
    (record,) = stack.read("commands", key=KEY, where=lambda record: record["id"] == command_id)
    assert (json.loads(record["args"]), record["expires_at"] - record["created_at"]) == ({"text": "getinfo"}, 90_000)
    assert replica.get(url(KEY, "/commands")).json()[0]["id"] == command_id


def test_the_highest_step_is_the_status(stack, api):
    api.post(url(KEY, "/commands"), json=GETINFO | {"id": "steps"})
    stack.produce("command-results", KEY, result(KEY, "steps", 3, "acknowledged", response="OK"))
    stack.produce("command-results", KEY, result(KEY, "steps", 2, "sent"))
    command = api.get("/api/commands/steps").json()
    assert (command["status"], command["response"], command["args"]) == ("acknowledged", "OK", GETINFO["args"])
    assert api.delete("/api/commands/steps").status_code == 409


def test_a_repeated_id_is_written_once_and_a_cancellation_follows_it(stack, api, replica):
    answers = [client.post(url(KEY, "/commands"), json=GETINFO | {"id": "once"}) for client in (api, replica)]
    assert answers[0].json() == answers[1].json()
    assert (
        api.post(url(KEY, "/commands"), json={"type": "text", "args": {"text": "x"}, "id": "once"}).status_code == 409
    )
    assert api.post(url("jt808:1", "/commands"), json=GETINFO | {"id": "once"}).status_code == 409
    assert replica.delete("/api/commands/once").status_code == 202
    records = stack.read("commands", key=KEY, where=lambda record: record["id"] == "once")
    assert [record["cancel"] for record in records] == [False, True]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"type": "reboot"}, "it has: text"),
        ({"type": "text"}, "text: Field required"),
        (GETINFO | {"expires_at": "2020-01-01T00:00:00Z"}, "expires_at"),
        (GETINFO | {"expires_in_s": 0}, "expires_in_s"),
        (GETINFO | {"id": "a/b"}, "id"),
        (GETINFO | {"transport": "sms"}, "no phone"),
    ],
)
def test_a_bad_command_is_never_queued(api, body, cause):
    response = api.post(url("teltonika:356307042441099", "/commands"), json=body)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True)
    assert api.get(url("teltonika:356307042441099", "/commands")).json() == []


def test_commands_that_other_programs_write_are_followed(stack, api):
    stack.produce("commands", None, of("jt808:0071", id="avro", type="text"))
    stack.produce("commands", None, json.dumps(of("jt808:71", id="json", type="text")).encode())
    for command_id in ("avro", "json"):
        stack.produce("command-results", "jt808:71", result("jt808:71", command_id, 2, "sent"))
    listed = api.get(url("jt808:71", "/commands")).json()
    assert {command["id"]: command["status"] for command in listed} == {"avro": "sent", "json": "sent"}


def test_an_unknown_command_is_not_found(api):
    assert api.get("/api/commands/nothing").status_code == 404


def test_passwords_are_masked_in_lists(stack, api):
    body = {"type": "set_parameters", "args": {"apn": "net", "apn_password": "hush"}, "id": "apn"}
    api.post(url("jt808:70", "/commands"), json=body).raise_for_status()
    answer = result("jt808:70", "apn", 1, "acknowledged", response='{"apn_password": "hush"}')
    stack.produce("command-results", "jt808:70", answer)
    listed = api.get(url("jt808:70", "/commands"))
    assert listed.json()[0]["args"]["apn"] == "net" and "hush" not in listed.text


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_command_type_has_a_json_schema(api, protocol):
    schemas = api.get(f"/api/protocols/{protocol}/commands").json()
    assert {name: schema["type"] for name, schema in schemas.items()} == dict.fromkeys(
        PROTOCOLS[protocol].commands, "object"
    )


def test_a_full_log_forgets_the_quietest_and_does_not_revive_them():
    def message(time, **record):
        return SimpleNamespace(
            value=lambda: b"\0" + json.dumps(of(KEY, **record)).encode(), timestamp=lambda: (1, time)
        )

    def read(value):
        return json.loads(value[1:])

    log = CommandLog(read, read, limit=10)
    for number in range(11):
        log.take_result(KEY, message(number, command_id=str(number), step=1))
    log.take_command(KEY, message(0, id="0", cancel=False))
    assert log.ids_of(KEY) == [str(number) for number in range(10, 1, -1)]
