"""Aborts and distress acknowledgements, whose effect must not depend on the command path."""

import json
from contextlib import contextmanager

from decoders.coastradio import dsc
from tests.pipeline.coastradio.station import key, sent
from tests.pipeline.coastradio.test_broadcasts import TEST_CALL
from tests.support import wait_until

ACKNOWLEDGEMENT = dsc.build(
    {"format": "all_ships", "category": "distress", "from_mmsi": "004121234", "telecommand1": "distress_ack"}
    | {"distress_mmsi": "412345678", "nature": "sinking"}
)


@contextmanager
def paused(role):
    role.pause()
    try:
        yield
    finally:
        role.resume()


def post(site, radio, name, command_type, **args):
    """As JSON under a key of its own, the loosest form that the topic takes."""
    command = {"id": f"{radio.device_id}-{name}", "protocol": "coastradio", "device_id": int(radio.device_id)}
    site.stack.produce("commands", name, json.dumps(command | {"type": command_type, "args": args}).encode())


def broadcast(site, radio, serial):
    post(site, radio, serial, "send_navtex", text=f"{serial}\nGALE.\nNNNN")


def outcome(site, radio, name):
    def final(result):
        return result["command_id"] == f"{radio.device_id}-{name}" and result["status"] not in ("queued", "sent")

    [result] = site.stack.read("command-results", 1, key=key(radio), where=final)
    return result["response"] if result["status"] == "failed" else result["status"]


def on_air(radio):
    return [bytes.fromhex(each)[7:11].decode() for each in sent(radio, "send_navtex")]


def test_an_abort_withdraws_the_sends_before_it_and_none_after_it(site):
    by_terminal, by_topic = radios = [site.radio("navtex", speed=0.01) for _ in range(2)]
    with paused(site.stack["streams"]):
        for radio in radios:
            broadcast(site, radio, "QA01")
        site.terminal("navtex").order(4, by_terminal)
        post(site, by_topic, "abort", "abort")
        for radio in radios:
            broadcast(site, radio, "QA02")
    assert outcome(site, by_topic, "abort") == "acknowledged"
    for radio in radios:
        assert outcome(site, radio, "QA01") == "aborted before it went on air"
        assert outcome(site, radio, "QA02") == "acknowledged"
        assert (on_air(radio), radio.state["emitting"]) == (["QA02"], True)


def test_a_send_right_behind_an_abort_goes_on_air(site):
    radio, terminal = site.radio("dsc_transmitter", speed=1000), site.terminal("dsc")
    for call in (ACKNOWLEDGEMENT, TEST_CALL):
        wait_until(lambda: terminal.order(1)["status"] == "idle")
        terminal.send(5)
        terminal.send(3, dscMsg=call.hex())
        assert [terminal.receive()["errMsg"] for _ in range(2)] == ["success"] * 2
    assert len(sent(radio, "send_dsc")) == 2


def test_a_restart_of_the_front_end_forgets_no_abort(site):
    stack, waiting, stubborn = site.stack, site.radio("navtex"), site.radio("navtex")
    stubborn.state["emitting"] = True
    stubborn.refusing.add("abort")
    site.terminal("navtex").send(4, stubborn)
    site.alarms(stubborn, "abort_failed", 1)
    with paused(stack["streams"]):
        broadcast(site, waiting, "QA01")
        site.terminal("navtex").order(4, waiting)
        stack["ingest"].kill()
        stack["ingest"].launch()
        stack["ingest"].wait_ready()
        wait_until(lambda: stack["ingest"].metric("fleetwire_radio_radios", state="online") == 2)
        stubborn.refusing.clear()
        wait_until(lambda: not stubborn.state["emitting"])
    assert outcome(site, waiting, "QA01") != "acknowledged"
    site.wait_online(waiting)
    broadcast(site, waiting, "QA02")
    assert (outcome(site, waiting, "QA02"), on_air(waiting)) == ("acknowledged", ["QA02"])


def test_a_refused_navtex_abort_is_repeated_until_it_succeeds_or_the_message_ends(site):
    obeying, ending = radios = [site.radio("navtex", speed=0.001, abort_attempts=1) for _ in range(2)]
    terminal = site.terminal("navtex")
    for radio in radios:
        radio.refusing.add("abort")
        terminal.order(3, radio, navtexMsg="QA01\nGALE.\nNNNN")
    for radio in radios:
        terminal.send(4, radio)
    wait_until(lambda: all(len(sent(radio, "abort")) >= 3 for radio in radios))
    obeying.refusing.clear()
    ending.state["emitting"] = False
    assert [terminal.receive()["errMsg"] for _ in radios] == ["success"] * 2
    for radio in radios:
        assert (radio.state["emitting"], len(site.alarms(radio, "abort_failed", 1))) == (False, 1)


def test_an_acknowledgement_goes_on_air_without_streams_once_and_is_recorded(site):
    radio, terminal = site.radio("dsc_transmitter", speed=0.01, abort_command="0x01f0"), site.terminal("dsc")
    with paused(site.stack["streams"]):
        post(site, radio, "earlier", "abort")
        terminal.send(2, freq=4_207_500)
        terminal.send(3, dscMsg=ACKNOWLEDGEMENT.hex())
        assert [terminal.receive()["errMsg"] for _ in range(2)] == ["success"] * 2
    assert outcome(site, radio, "earlier") == "acknowledged"
    assert terminal.order(1)["status"] == "emitting"
    assert [each[:4] for each in sent(radio, "set_frequency", "send_dsc", "abort")] == ["0103", "0102"]
    [command] = site.stack.read("commands", 1, key=key(radio), where=lambda each: each["type"] == "send_dsc")
    results = site.stack.read("command-results", 3, where=lambda each: each["command_id"] == command["id"])
    assert [each["status"] for each in results] == ["queued", "sent", "acknowledged"]
    assert {each["source"] for each in (command, *results)} == {"websocket:token@127.0.0.1"}


def test_forms_without_a_device_id_work_with_several_radios(site):
    idle, busy = site.radio("fax"), site.radio("fax")
    busy.state["emitting"] = True
    site.terminal("fax").order(5)
    assert (sent(idle, "abort"), sent(busy, "abort")) == ([], ["0406"])

    first, second = site.radio("vhf"), site.radio("vhf")
    terminal = site.terminal("vhf")
    terminal.order(3, powerLevel="low")
    assert [radio.state["power_level"] for radio in (first, second)] == [0, 0]
    first.refusing.add("set_power")
    assert terminal.refusal(3, powerLevel="high") == f"radio {first.device_id}: the radio refused"
    assert second.state["power_level"] == 1
