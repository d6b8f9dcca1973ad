"""Dialling radios, and logging terminals in."""

import json
import socket
import ssl
import subprocess
from base64 import b64encode

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from decoders.coastradio.devices import Kind
from tests.pipeline.coastradio.station import PATIENCE, Terminal, key, sent
from tests.support import wait_until


def test_every_kind_is_dialled_set_up_and_decoded(site):
    options = {"mmsi": "004121234", "ioc": 288, "rpm": 60, "squelch": 9, "report_interval_s": 300}
    radios = {kind: site.start(kind, **options) for kind in Kind}
    for radio in radios.values():
        site.register(radio)
    for kind, radio in radios.items():
        site.wait_online(radio)
        status = site.stack.read("decoded.coastradio", 1, key=key(radio), where=lambda m: m["message"] == "status")[0]
        assert status["body"][1]["kind"] == kind
        assert radio.received[0][0] == "keep_alive"
    assert sent(radios[Kind.DSC_RECEIVER], "set_mmsi") == ["0204003ee292"]
    assert sent(radios[Kind.FAX], "set_ioc", "set_rpm") == ["04030120", "0404003c"]
    assert sent(radios[Kind.VHF], "set_ptt", "set_squelch", "set_report_interval") == ["050800", "050409", "0507012c"]
    assert sent(radios[Kind.SSB_TRANSMITTER], "set_ptt") == ["050900"]

    idle = {"freq": 2187500, "status": "idle", "mmsi": 4121234, "warning": "", "remain": 0}
    assert site.terminal("dsc").order(1) == [
        idle | {"deviceId": int(radios[Kind.DSC_TRANSMITTER].device_id), "type": 1},
        idle | {"deviceId": int(radios[Kind.DSC_RECEIVER].device_id), "type": 2},
    ]
    for service, number in {"dsc": "0103", "navtex": "0304", "fax": "0402", "ssb": "0502", "vhf": "0502"}.items():
        radio = next(radio for kind, radio in radios.items() if kind.startswith(service))
        terminal = site.terminal(service)
        terminal.send(2, radio, freq=10_883_771)
        terminal.send(1, radio)
        assert terminal.receive()["data"] == {"deviceId": int(radio.device_id), "freq": 10_883_771}
        assert sent(radio, "set_frequency") == [f"{number}00a612bb"]
        assert terminal.receive()["data"]["freq"] == 10_883_771


def test_a_request_leaves_an_audit_trail(site):
    radio = site.radio("navtex")
    site.terminal("navtex").order(2, freq=490_000)
    [command] = site.stack.read("commands", 1, key=key(radio), where=lambda each: each["type"] == "set_frequency")
    results = site.stack.read("command-results", 3, where=lambda result: result["command_id"] == command["id"])
    assert (command["source"], json.loads(command["args"])) == ("websocket:token@127.0.0.1", {"frequency_hz": 490000})
    assert [result["status"] for result in results] == ["queued", "sent", "acknowledged"]


def test_a_fault_is_polled_and_becomes_an_alarm(site):
    radio = site.radio("dsc_transmitter", poll_s=0.1)
    radio.state["fault"] = "antenna_fault"
    site.alarms(radio, "antenna_fault", 1)
    status = site.terminal("dsc").order(1)
    assert (status["status"], status["warning"]) == ("warning", "antenna_fault")
    radio.state["fault"] = "none"
    assert [alarm["state"] for alarm in site.alarms(radio, "antenna_fault", 2)] == ["raised", "cleared"]


def test_a_radio_is_redialled_when_it_hangs_up_or_falls_silent(site):
    radio = site.radio("fax")
    site.do(radio.hang_up)
    wait_until(lambda: radio.connections == 2)
    site.register(radio, keepalive_s=0.05, keepalive_misses=2, reply_timeout_s=0.3)
    wait_until(lambda: radio.connections > 2 and len(sent(radio, "keep_alive")) > 5)
    radio.ignoring.add("keep_alive")
    site.stack.messages(
        "raw.coastradio",
        key=key(radio),
        until=lambda all: b"the radio missed 2 keep-alives" in [m.value() for m in all],
    )


def test_disabling_a_radio_hangs_up_and_a_shard_is_left_to_its_owner(site, tmp_path):
    radio, elsewhere = site.start("navtex"), site.start("navtex", shard="south")
    site.register(elsewhere)
    site.register(radio)
    site.wait_online(radio)
    site.stack.produce("devices", key(radio), radio.entry() | {"enabled": False})
    wait_until(lambda: not radio.connected)
    assert elsewhere.connections == 0

    cert, secret = tmp_path / "cert.pem", tmp_path / "key.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    subprocess.run([*make.split(), "-out", cert, "-keyout", secret], check=True, capture_output=True)
    tls = {"tls": ["coastradio"], "tls_cert_file": cert, "tls_key_file": secret}
    south = site.stack.add("ingest", radio_shard="south", radio_login_message=True, radio_status_array=True, **tls)
    url, trust = site.url("navtex", south).replace("ws:", "wss:"), ssl.create_default_context(cafile=cert)
    with connect(url, ssl=trust, server_hostname="localhost", proxy=None) as connection:
        terminal = Terminal(connection)
        terminal.order(0, user="watch", password="keeper")
        wait_until(lambda: terminal.ask(1)["result"])
        assert [entry["deviceId"] for entry in terminal.order(1)] == [int(elsewhere.device_id)]
    with connect(url, ssl=trust, server_hostname="localhost", proxy=None) as connection:
        assert Terminal(connection).ask(2, freq=518_000)["result"] == 0
        with pytest.raises(ConnectionClosed):
            connection.recv(PATIENCE)
    south.stop()
    assert (south.exit_code, elsewhere.connections, sent(elsewhere, "set_frequency")) == (0, 1, [])


def test_another_radio_at_the_address_is_refused(site):
    radio = site.start("vhf")
    site.register(radio, type_code=0, kind="ssb_transmitter")
    [rejection, *_] = site.stack.read("rejected", 1, key=key(radio))
    assert f"id {radio.device_id} of type 50, not id {radio.device_id} of type 0" in rejection["cause"]
    assert "offline" in site.terminal("ssb").refusal(10, antennaPort=1)
    assert {name for name, _ in list(radio.received)} == {"keep_alive"}


def test_an_offline_radio_fails_requests_with_the_reason(site):
    radio = site.start("vhf")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        site.register(radio, port=deaf.getsockname()[1])
        terminal = site.terminal("vhf")
        wait_until(lambda: "refused" in terminal.refusal(2, freq=156_800_000))
        reply = terminal.ask(1)
    assert (reply["result"], reply["errMsg"][:8], reply["data"]["alarm"]) == (0, "offline:", "offline")


def test_noise_is_rejected_and_the_link_goes_on(site):
    radio = site.radio("navtex")
    site.do(radio.write, b"hello\xad\xb3")
    site.terminal("navtex").order(2, freq=490_000)
    assert site.stack.read("rejected", 1, key=key(radio))[0]["cause"] == "bytes outside any frame"
    assert radio.connections == 1


def test_a_late_reply_does_not_answer_the_next_command(site):
    radio = site.radio("navtex", reply_timeout_s=1)
    terminal = site.terminal("navtex")
    radio.ignoring.add("set_frequency")
    assert "may have carried the command out" in terminal.refusal(2, freq=490_000)
    radio.reply_late("set_frequency")
    radio.refusing.add("set_frequency")
    assert terminal.refusal(2, freq=518_000) == "the radio refused"


@pytest.mark.parametrize(
    ("message", "number", "reason"),
    [
        ("{“msgId”:1}", None, "not JSON"),
        ("[1]", None, "a JSON object"),
        (b"\xff\xfe", None, "not JSON"),
        ("{}", None, "msgId is missing"),
        ('{"msgId":true}', None, "msgId must be a whole number"),
        ('{"msgId":4}', 4, "msgId 4 is unsupported on the dsc interface"),
        ('{"msgId":1}', 1, "no dsc radio is configured"),
        ('{"msgId":2,"deviceId":7,"freq":1}', 2, "no dsc radio with deviceId 7"),
    ],
)
def test_a_bad_request_gets_its_reason(site, message, number, reason):
    terminal = site.terminal("dsc")
    for _ in range(2):
        terminal.connection.send(message)
        reply = terminal.receive()
        assert (reply["msgId"], reply["result"]) == (number, 0)
        assert reason in reply["errMsg"]


def test_only_a_right_login_opens_a_port(site):
    def opens(query="", authorization=None):
        headers = {"Authorization": authorization} if authorization else {}
        try:
            with connect(site.url("ssb") + query, additional_headers=headers, proxy=None):
                return True
        except InvalidStatus as error:
            assert error.response.status_code == 401
            return False

    def basic(login):
        return f"Basic {b64encode(login).decode()}"

    assert opens(f"?token={site.stack.token}")
    assert opens("?user=watch&password=keeper")
    assert opens(authorization=basic(b"watch:keeper"))
    assert not any(map(opens, ["", "?token=", "?token=%E6%B5%B7", "?user=watch", "?user=other&password=keeper"]))
    assert not any(opens(authorization=value) for value in ["Bearer", "Bearer keeper", basic(b"watch:"), "Basic ?"])
    assert site.stack.token not in site.stack["ingest"].logs()


def test_a_viewer_is_told_the_status_and_changes_nothing(site):
    radio = site.radio("navtex")
    with connect(site.url("navtex") + "?user=310000010094100001&password=guest", proxy=None) as connection:
        viewer = Terminal(connection)
        assert viewer.ask(1, radio)["result"] == 1
        assert "needs the role operator" in viewer.refusal(2, radio, freq=490_000)
