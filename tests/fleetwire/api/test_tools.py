"""The operator's tools that talk to the API or read its topics."""

import json
import subprocess

import click
import pytest

from fleetwire.cli.send import parse_words
from runtime.endpoints import Endpoints
from schemas.raw import Origin
from tests.fleetwire.api.samples import circle, position, result, url
from tests.support import FLEETWIRE, free_port
from tests.support.stack import environment
from tests.support.waiting import PATIENCE

TRUCKS = '消防车;;\r\nid;name;groups\r\n0000A001;一号车;"a, b"\r\n0000a002;=1+1;\r\n'


def lines(outcome):
    assert outcome.exit_code == 0, outcome.output
    return [json.loads(line) for line in outcome.stdout.splitlines()]


def test_add_set_show_list_and_remove(cli):
    assert (
        cli("devices", "add", "jt808:0200", "--name", "Bus\x1b[2J", "--auth-code", "hush", "-o", "retries=1").exit_code
        == 0
    )
    assert cli("devices", "set", "jt808:200", "--disabled", "--group", "cli").exit_code == 0
    shown = json.loads(cli("devices", "show", "jt808:200").stdout)
    assert (shown["enabled"], shown["options"], "auth_code" in shown) == (False, {"retries": "1"}, False)
    row = cli("devices", "list", "--group", "cli").stdout.splitlines()[1]
    assert row.split() == ["jt808:200", "Bus\\x1b[2J", "-", "cli", "disabled", "offline", "-"]
    assert [cli("devices", "remove", "jt808:200").exit_code for _ in range(2)] == [0, 1]


def test_an_export_imports_unchanged_and_keeps_secrets(cli, api):
    imported = cli("devices", "import", "-", "--protocol", "firetruck", input=TRUCKS.encode("gbk"))
    assert imported.stdout == "2 added, 0 changed, 0 unchanged\n"
    api.patch(url("firetruck:0000a001"), json={"auth_code": "hush", "options": {"tag_absence_s": 60}})
    exported = cli("devices", "export", "--protocol", "firetruck").stdout_bytes
    assert exported.decode("utf-8-sig").splitlines()[1:] == [
        'firetruck,0000a001,一号车,true,"a, b",,,,,60',
        "firetruck,0000a002,'=1+1,true,,,,,,",
    ]
    assert cli("devices", "import", "-", input=exported).stdout == "0 added, 0 changed, 2 unchanged\n"
    assert "hush" in cli("devices", "export", "--protocol", "firetruck", "--with-secrets").stdout


@pytest.mark.parametrize("bad", ["3.5E+14", "twelve"])
def test_one_bad_row_stops_the_import(cli, api, bad):
    outcome = cli("devices", "import", "-", "--protocol", "teltonika", input=f"Fleet\nIMEI\n356307042441210\n\n{bad}\n")
    assert (outcome.exit_code, "nothing was imported\n  row 5: " in outcome.stderr) == (1, True)
    assert api.get(url("teltonika:356307042441210")).status_code == 404


def test_geofences_import_list_export_and_remove(cli):
    point = circle(name="仓库") | {"properties": {"name": "仓库"}}
    options = ("geofences", "import", "-", "--id-prefix", "cli-")
    data = json.dumps(point, ensure_ascii=False).encode("utf-16")
    assert "radius_m" in cli(*options, input=data).stderr
    assert cli(*options, "--default", "radius_m=250", input=data).stdout == "1 added, 0 replaced\n"
    assert ["cli-仓库", "仓库", "circle", "all", "devices"] in map(
        str.split, cli("geofences", "list").stdout.splitlines()
    )
    exported = cli("geofences", "export").stdout
    assert circle(name="仓库") | {"id": "cli-仓库"} in json.loads(exported)["features"]
    assert cli("geofences", "import", "-", input=exported).stdout.startswith("0 added")
    assert [cli("geofences", "remove", "cli-仓库").exit_code for _ in range(2)] == [0, 1]


def test_send_exits_by_how_the_command_ended(stack, cli):
    key = "jt808:210"
    send = ("send", key, "text", "go", "home", "--id", "cli-1", "--wait")
    assert [(each["status"], each["args"]) for each in lines(cli(*send, 0))] == [("queued", {"text": "go home"})]
    assert cli(*send, 0.1).exit_code == 3
    stack.produce("command-results", key, result(key, "cli-1", 2, "failed", cause="refused"))
    outcome = cli(*send, 60)
    assert (outcome.exit_code, "failed: refused" in outcome.stderr) == (1, True)
    assert "it has: " in cli("send", key, "nothing").stderr
    assert "take_photo" in cli("send", key).stdout


def test_a_value_that_cannot_be_read_is_refused_with_the_cause(cli):
    assert "'--args': not JSON" in cli("send", "jt808:210", "text", "--args", "{text:hi}").stderr
    assert "'--centre': give a latitude" in cli("simulate", "--centre", "Berlin").stderr


def test_words_take_the_types_of_the_schema():
    schema = {"properties": {"text": {"type": "string"}, "count": {"type": "integer"}}, "required": ["text"]}
    assert parse_words(("text=12", "count=12"), schema) == {"text": "12", "count": 12}
    assert parse_words(("apn=net",), schema) == {"text": "apn=net"}
    with pytest.raises(click.UsageError, match="'cuont=1' is no argument"):
        parse_words(("cuont=1",), schema | {"required": ["count"]})


@pytest.mark.parametrize(("text", "items"), [("sos", ["sos"]), ("1, 2", [1, 2]), ('["a,b"]', ["a,b"]), ("", "")])
def test_a_list_is_json_or_has_commas(text, items):
    assert parse_words((f"ids={text}",), {"properties": {"ids": {"type": "array"}}}) == {"ids": items}


def test_cancelling_needs_the_commands_own_device(cli):
    assert cli("send", "jt808:211", "text", "hi", "--id", "cli-2", "--wait", 0).exit_code == 0
    assert "is a command for jt808:211" in cli("send", "jt808:212", "--cancel", "cli-2", "--wait", 0).stderr
    assert cli("send", "jt808:0211", "--cancel", "cli-2", "--wait", 0).exit_code == 0


def test_the_tools_find_a_local_gateway_or_say_what_is_missing(stack, cli, tmp_path):
    alone = {"FLEETWIRE_API": None, "FLEETWIRE_TOKEN": None, "XDG_DATA_HOME": str(tmp_path)}
    assert "no gateway is running" in cli("geofences", "list", **alone).stderr
    found = Endpoints(kafka="", schema_registry="", api=stack["api"].url, token=stack.token, ports={})
    (tmp_path / "fleetwire").mkdir()
    (tmp_path / "fleetwire/endpoints.json").write_text(found.model_dump_json())
    assert cli("geofences", "list", **alone).stdout.startswith("ID")
    assert "refused the token" in cli("devices", "list", FLEETWIRE_TOKEN="wrong").stderr
    assert "cannot reach the API" in cli("devices", "list", "--api", f"127.0.0.1:{free_port()}").stderr


def test_tail_prints_avro_raw_and_deleted_records(stack, cli):
    for number in range(3):
        stack.produce("positions", "jt808:220", position("jt808:220", number))
    found = lines(cli("tail", "--device", "0220", "--from-beginning", "-n", 2))
    assert [each["time"] for each in found] == ["2026-06-09T12:00:00.000Z", "2026-06-09T12:00:01.000Z"]
    assert lines(cli("tail", "--seconds", 0.2)) == []

    stack.produce("raw.teltonika", "teltonika:356307042441220", b"\xff", headers=Origin(peer="192.0.2.1:5").headers())
    (raw,) = lines(cli("tail", stack.topic("raw.teltonika"), "--no-follow"))
    assert (raw["hex"], raw["peer"], raw["kind"]) == ("ff", "192.0.2.1:5", "frame")

    for value in (b"\x01", None):
        stack.produce("registrations", "jt808:220", value)
    damaged, deleted = lines(cli("tail", "registrations", "--no-follow", "--device", "JT808:220"))
    assert (damaged["hex"], deleted) == ("01", {"key": "jt808:220", "deleted": True})
    assert "there are raw.jt808" in cli("tail", "nothing").stderr


def test_tail_ends_quietly_when_its_reader_has_gone(stack):
    stack.produce("positions", "jt808:221", position("jt808:221"))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*FLEETWIRE, "tail", "--from-beginning"], env=environment(stack.values), **pipes) as tail:
        tail.stdout.close()
        try:
            assert tail.wait(PATIENCE) == 0
            assert tail.stderr.read() == b""
        finally:
            tail.kill()
