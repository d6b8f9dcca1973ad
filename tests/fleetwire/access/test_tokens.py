import hashlib
import json

import pytest
from click.testing import CliRunner

from fleetwire.api.secrets import HIDDEN, discreet_args, discreet_response, masked_args
from fleetwire.cli import main
from tests.fleetwire.api.samples import url


def test_a_token_is_stored_as_a_hash_and_ends_on_every_replica_at_once(stack, api, holder):
    night = holder("夜班 Desk", "operator", "north", "north")
    token = night.headers["Authorization"].split()[1]
    assert night.get("/api/me").json() == {"name": "夜班 Desk", "role": "operator", "groups": ["north"]}
    assert api.get("/api/me").json() == {"name": "main-token", "role": "admin", "groups": []}
    (stored,) = stack.read("tokens", key="夜班 Desk")
    assert stored["sha256"] == hashlib.sha256(token.encode()).hexdigest()
    shown = api.get("/api/tokens").text + api.get("/api/audit").text + stack.logs()
    assert "夜班 Desk" in shown and token not in shown + str(stored) and stored["sha256"] not in shown
    assert api.delete("/api/tokens/夜班 Desk").status_code == 204
    assert night.get("/api/me").status_code == 401
    assert holder("夜班 Desk", "admin").get("/api/me").status_code == 200
    assert night.get("/api/me").status_code == 401


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"name": "a", "role": "root"}, 422),
        ({"name": "a", "role": "viewer", "group": "north"}, 422),
        ({"name": "a", "role": "viewer", "groups": [" "]}, 422),
        ({"name": "a/b", "role": "viewer"}, 422),
        ({"name": "..", "role": "viewer"}, 422),
        ({"name": "Main-Token", "role": "viewer"}, 409),
    ],
)
def test_a_doubtful_token_is_not_made(api, body, status):
    assert api.post("/api/tokens", json=body).status_code == status


def test_commands_changes_and_refusals_are_recorded_by_name(api, holder):
    key, clerk = "teltonika:356307042441013", holder("clerk", "operator")
    body = {"type": "text", "args": {"text": "setparam 2003:hunter2"}, "id": "c1", "source": "the boss"}
    assert clerk.post(url(key, "/commands"), json=body).json()["source"] == "clerk/the boss"
    assert clerk.put(url(key), json={}).status_code == 403
    assert clerk.get(url(key, "/commands")).json()[0]["args"] == {"text": HIDDEN}
    api.patch("/api/devices?dry_run=true", json=[]).raise_for_status()
    api.patch(url(key, "?dry_run=true"), json={"options": {"sms_password": "hunt2"}}).raise_for_status()
    trail = api.get("/api/audit?limit=3")
    assert [(it["by"], it["action"], it["status"], it["device"], it["detail"]) for it in trail.json()] == [
        ("main-token", "patch_device", 200, key, "options"),
        ("clerk", "put_device", 403, key, None),
        ("clerk", "post_command", 200, key, "text; id c1"),
    ]
    assert "hunt" not in trail.text
    assert len(api.get("/api/audit?by=clerk").json()) == 2


def test_the_command_line_makes_lists_and_revokes(stack):
    def run(*arguments):
        variables = {"FLEETWIRE_API": stack["api"].url, "FLEETWIRE_TOKEN": stack.token}
        return CliRunner().invoke(main, ["tokens", *arguments], env=variables, catch_exceptions=False)

    assert run("create", "wall.screen", "--role", "viewer", "--group", "a", "--group", "b").stdout.startswith("fwt_")
    assert "wall.screen" in run("list").stdout
    assert json.loads(run("audit", "--last", "1").stdout)["detail"] == "wall.screen; viewer; a, b"
    assert [run("revoke", "wall.screen").exit_code for _ in range(2)] == [0, 1]


@pytest.mark.parametrize(
    ("protocol", "text", "shown"),
    [
        ("teltonika", "getinfo", True),
        ("teltonika", "setdigout 1? 60", True),
        ("teltonika", "getparam 2003", False),
        ("teltonika", "getinfo;setparam 3004:1234", False),
        ("jt808", "Return to the depot, please. Passengers wait.", True),
        ("jt808", "请减速，注意安全", True),
        ("jt808", "APN,cmnet,user,1234#", False),
        ("jt808", "<SPBSJ*P:BSJGPS*T:1>", False),
        ("firetruck", "anything", False),
    ],
)
def test_text_that_could_hold_a_password_is_hidden_with_its_answer(protocol, text, shown):
    args = {"text": text}
    seen = discreet_args(protocol, "text", args)["text"], discreet_response(protocol, "text", args, "answer")
    assert seen == ((text, "answer") if shown else (HIDDEN, HIDDEN))


@pytest.mark.parametrize(
    ("command", "text", "response"),
    [
        ("text_command", "UNLOCK 471100", "OK 471100"),
        ("text", "PARAM", '{"vendor": {"text": "APN:cmnet,user,471100"}}'),
        ("query_parameters", None, '{"unread": "471100"}'),
        ("query_parameters", None, '{"apn_password": "471100", "cut sh'),
    ],
)
def test_a_password_in_a_makers_own_words_is_for_admins(command, text, response):
    args = {"text": text}
    assert (
        "471100" not in f"{discreet_args('jt808', command, args)}{discreet_response('jt808', command, args, response)}"
    )


@pytest.mark.parametrize(("message_id", "data"), [(0x9206, HIDDEN), ("0x9206", HIDDEN), (0x8F00, "00")])
def test_an_ftp_password_is_hidden_in_a_raw_command_too(message_id, data):
    assert masked_args("raw", {"message_id": message_id, "data": "00"})["data"] == data
