"""DSC, NAVTEX and fax, from a terminal to the radio and back."""

import json
import socket

import pytest
from PIL import Image, ImageChops, ImageDraw

from tests.decoders.coastradio.frames import with_ecc
from tests.pipeline.coastradio.station import OTHER_HOST, key, sent
from tests.support import wait_until

SINKING = with_ecc(112, 41, 23, 45, 67, 80, 105, 3, 11, 51, 22, 30, 8, 5, 109, 127)
OTHER_SHIP = with_ecc(112, 41, 23, 45, 67, 90, 107, 99, 99, 99, 99, 99, 88, 88, 100, 127)
TEST_CALL = with_ecc(120, 41, 23, 45, 67, 80, 108, 0, 41, 21, 23, 40, 118, *[126] * 7, 117)
WARNING = "ZCZC QA17\nBUOY 4 IS DARK.\nNNNN"


def test_a_distress_call_reaches_every_client_and_alarms_once_a_ship(site):
    radio = site.radio("dsc_receiver")
    terminals = [site.terminal("dsc"), site.terminal("dsc")]
    for terminal in terminals:
        terminal.order(1)
    for symbols in [SINKING] * 5 + [OTHER_SHIP]:
        site.do(radio.hear_call, symbols)

    for terminal in terminals:
        assert terminal.receive() == {"msgId": 4, "deviceId": int(radio.device_id), "dscMsg": SINKING.hex()}
    alarms = site.alarms(radio, "sos", 2)
    assert [(alarm["detail"], alarm["latitude"], alarm["longitude"], alarm["late"]) for alarm in alarms] == [
        ("MMSI 412345678, sinking", 31.25, 122.5, False),
        ("MMSI 412345679, undesignated", None, None, False),
    ]
    positions = site.stack.read("positions", 5, key="coastradio:412345678")
    assert {(each["event_id"], each["latitude"]) for each in positions} == {(alarms[0]["position_id"], 31.25)}


def test_dsc_calls_wait_their_turn_and_an_abort_drops_them(site):
    radio = site.radio("dsc_transmitter", speed=0.01)
    terminal = site.terminal("dsc")
    assert "ECC" in terminal.refusal(3, dscMsg=[*TEST_CALL[:-1], 0])
    terminal.order(3, dotPattern=200, emitCounts=2, dscMsg=TEST_CALL.hex())
    status = terminal.order(1)
    assert (status["status"], status["mmsi"]) == ("emitting", 4121234)
    assert status["remain"] <= 17

    for _ in range(9):
        terminal.send(3, dscMsg=list(TEST_CALL))
    site.stack.read("command-results", 1, key=key(radio), where=lambda result: "is full" in (result["cause"] or ""))
    terminal.send(5)
    reasons = [terminal.receive()["errMsg"] for _ in range(10)]
    assert reasons[:8] == ["aborted before it went on air"] * 8
    assert "queue is full" in reasons[8]
    assert "already on air" in reasons[9]
    assert sent(radio, "send_dsc") == ["0102c817" + TEST_CALL.ljust(256, b"\0").hex() + "02"]

    terminal.send(3, dscMsg=list(TEST_CALL))
    radio.state["emitting"] = False
    assert terminal.receive()["result"] == 1
    assert len(sent(radio, "send_dsc")) == 2


def test_a_makers_command_aborts_a_dsc_call(site):
    radio = site.radio("dsc_transmitter", speed=0.01, abort_command="0x01f0")
    terminal = site.terminal("dsc")
    terminal.order(3, dscMsg=TEST_CALL.hex())
    terminal.order(5)
    assert (set(sent(radio, "abort")), terminal.order(1)["status"]) == ({"01f0"}, "idle")


def test_each_call_goes_out_whole_on_the_frequency_asked_before_it(site):
    radio = site.radio("dsc_transmitter", speed=0.01)
    terminal = site.terminal("dsc")
    for hertz in (4_207_500, 8_414_500):
        terminal.send(2, freq=hertz)
        terminal.send(3, dscMsg=TEST_CALL.hex())
    assert [terminal.receive()["result"] for _ in range(2)] == [1, 1]
    polls = len(sent(radio, "query_status"))
    wait_until(lambda: len(sent(radio, "query_status")) > polls + 2)
    assert radio.state["frequency_hz"] == 4_207_500
    radio.state["emitting"] = False
    assert [terminal.receive()["result"] for _ in range(2)] == [1, 1]
    frames = [each[:12] for each in sent(radio, "set_frequency", "send_dsc")]
    assert frames == ["01030040338c", "0102c8177878", "010300806524", "0102c8177878"]


def test_a_long_broadcast_is_not_retuned(site):
    radio = site.radio("navtex", speed=0.01)
    terminal = site.terminal("navtex")
    terminal.send(2, freq=490_000)
    terminal.send(3, navtexMsg=f"QA01\n{'GALE ' * 200}\nNNNN")
    terminal.send(2, freq=518_000)
    assert [terminal.receive()["errMsg"] for _ in range(3)] == ["success", "success", "the transmitter is busy"]
    assert sent(radio, "set_frequency") == ["030400077a10"]


def test_a_send_that_never_left_is_not_said_to_be_in_doubt(site):
    radio = site.radio("dsc_transmitter", reply_timeout_s=0.5)
    radio.ignoring.add("query_status")
    assert site.terminal("dsc").refusal(3, dscMsg=TEST_CALL.hex()) == "the radio is not answering; nothing was sent"
    assert sent(radio, "send_dsc") == []


def test_a_chinese_navtex_message_is_sent_and_aborted(site):
    radio = site.radio("navtex", speed=0.01)
    terminal = site.terminal("navtex")
    assert terminal.order(3, radio, navtexMsg="zczc qa17\n江虫 1号\nnnnn") == {"identity": "QA17"}
    expected = b"ZCZC QA17\r\n" + bytes.fromhex("bdad b3e6 a1a1 a3b1 bac5") + b"\r\nNNNN"
    assert sent(radio, "send_navtex") == ["0302" + expected.hex()]
    assert terminal.order(1)["status"] == "emitting"
    assert terminal.refusal(3, navtexMsg=WARNING) == "the transmitter is busy"
    assert "NAVTEX has no '%'" in terminal.refusal(3, navtexMsg="QA18\n5%\nNNNN")

    terminal.order(4, radio)
    assert set(sent(radio, "abort")) == {"0303"}
    assert terminal.order(1) == {"deviceId": int(radio.device_id), "freq": 518000, "status": "idle"} | {
        "warning": "",
        "remain": 0,
    }
    radio.state["fault"] = "antenna_fault"
    assert terminal.refusal(3, navtexMsg=WARNING) == "the radio refused: antenna_fault"


def test_an_abort_is_tried_a_few_times_and_then_raises_an_alarm(site):
    radio = site.radio("navtex", abort_attempts=3)
    radio.refusing.add("abort")
    assert "after 3 attempts" in site.terminal("navtex").refusal(4)
    assert len(sent(radio, "abort")) == 3, "an idle radio is not asked again"
    site.alarms(radio, "abort_failed", 1)


def test_an_abort_needs_no_stream_processor(site):
    radio, dsc = site.radio("navtex", speed=0.01), site.radio("dsc_transmitter", speed=0.01, abort_command="0x01f0")
    terminal, caller, watch = site.terminal("navtex"), site.terminal("dsc"), site.terminal("dsc")
    terminal.order(3, navtexMsg=WARNING)
    caller.order(3, dscMsg=TEST_CALL.hex())
    site.stack["streams"].pause()
    try:
        caller.send(3, dscMsg=TEST_CALL.hex())
        site.stack.read("commands", 2, key=key(dsc), where=lambda command: command["type"] == "send_dsc")
        watch.send(5)
        terminal.order(4)
        assert watch.receive()["result"] == 1
        assert not radio.state["emitting"]
        assert not dsc.state["emitting"]
    finally:
        site.stack["streams"].resume()
    assert caller.receive()["errMsg"] == "aborted before it went on air"
    assert len(sent(dsc, "send_dsc")) == 1


def test_no_retry_restart_or_replay_repeats_a_transmission(site):
    stack, radio = site.stack, site.radio("navtex", speed=1000)
    terminal = site.terminal("navtex")

    def broadcast(header):
        def attempt():
            reply = terminal.ask(3, navtexMsg=f"{header}\nGALE.\nNNNN")
            assert reply["result"] or "busy" in reply["errMsg"]
            return reply.get("data")

        return wait_until(attempt)["identity"]

    assert [broadcast("QB98"), broadcast("QB90"), broadcast("QB")] == ["QB98", "QB90", "QB99"]

    # The radio goes on air, and its reply is lost with the connection.
    wait_until(lambda: terminal.order(1)["status"] == "idle")
    radio.ignoring.add("send_navtex")
    terminal.send(3, navtexMsg=WARNING)
    wait_until(lambda: len(sent(radio, "send_navtex")) == 4)

    def deliver_everything_again():
        for topic in ("commands", "replies"):
            for message in stack.messages(topic, key=key(radio)):
                if b"send_navtex" in message.value():
                    stack.produce(topic, message.key(), message.value())

    deliver_everything_again()
    site.do(radio.hang_up)
    assert "may have been carried out" in terminal.receive()["errMsg"]
    radio.ignoring.clear()

    for name in ("ingest", "streams"):
        stack[name].kill()
        stack[name].launch()
    replay = stack.run(
        "replay", "--to-prefix", f"{stack.settings.prefix}-again", "--device", key(radio), "--with-state"
    )
    for name in ("ingest", "streams"):
        stack[name].wait_ready()
    assert replay.returncode == 0, replay.stderr
    site.wait_online(radio)
    deliver_everything_again()

    terminal = site.terminal("navtex")
    assert broadcast("QB") == "QB01"
    headers = [bytes.fromhex(each)[7:11] for each in sent(radio, "send_navtex")]
    assert headers == [b"QB98", b"QB90", b"QB99", b"QA17", b"QB01"]


@pytest.fixture
def charts(site, tmp_path):
    """The address of a folder on an FTP server that wants a login."""
    (tmp_path / "charts").mkdir()
    picture = Image.new("L", (909, 60), 255)
    ImageDraw.Draw(picture).ellipse((100, 5, 150, 55), fill=0)
    ImageDraw.Draw(picture).rectangle((600, 0, 908, 20), fill=90)
    picture.save(tmp_path / "charts/海图.png")
    picture.save(tmp_path / "private.png")
    picture.crop((0, 0, 909, 2)).save(tmp_path / "charts/strip.png")
    (tmp_path / "charts/notes.txt").write_text("no picture")
    (tmp_path / "charts/huge.png").write_bytes(bytes(600_000))
    return f"ftp://met:s3cret@{site.ftp(tmp_path, login='met', password='s3cret')}/charts"


def test_a_picture_is_rebuilt_from_the_lines_that_the_modulator_got(site, charts, tmp_path):
    radio = site.radio("fax", speed=200)
    terminal = site.terminal("fax")
    terminal.order(3, ftpAddr=charts)
    terminal.order(4, radio, fileAddr=f"{charts}/海图.png")
    start, rows, stop = 10 + 60, 119, 10 + 20
    wait_until(lambda: len(radio.fax_lines) == start + rows + stop)

    rebuilt = Image.frombytes("L", (1818, rows), b"".join(list(radio.fax_lines)[start:-stop])).resize((909, 60))
    errors = ImageChops.difference(rebuilt, Image.open(tmp_path / "charts/海图.png")).tobytes()
    assert sum(errors) / len(errors) < 0.5

    assert terminal.order(1)["status"] == "emitting"
    assert sent(radio, "abort") == [], "the modulator's buffer has not had its airtime"
    assert "busy" in terminal.refusal(4, fileAddr="strip.png")
    terminal.order(5)
    assert (sent(radio, "start_modulator", "abort")[:2], terminal.order(1)["status"]) == (["0405", "0406"], "idle")
    assert "s3cret" not in json.dumps(site.stack.read("commands") + site.stack.read("command-results"))


def test_the_modulator_is_stopped_after_the_last_line_or_when_it_stalls(site, charts):
    radio = site.radio("fax", rpm=240, fax_signals=False)
    slow = site.radio("fax", speed=0.001, rpm=240, fax_stall_s=0.1)
    terminal = site.terminal("fax")
    terminal.order(3, ftpAddr=charts)
    assert "deviceId is missing" in terminal.refusal(4, fileAddr="strip.png")
    for each in (radio, slow):
        terminal.order(4, each, fileAddr="strip.png")
    wait_until(lambda: sent(radio, "abort") and sent(slow, "abort"))
    assert (len(radio.fax_lines), len(slow.fax_lines)) == (4, 4)
    site.alarms(slow, "fax_stalled", 1)


def test_a_fax_that_a_lost_link_cuts_short_raises_an_alarm_and_an_aborted_one_does_not(site, charts):
    radio = site.radio("fax", speed=0.001)
    terminal = site.terminal("fax")
    terminal.order(3, ftpAddr=charts)
    terminal.order(4, fileAddr="strip.png")
    terminal.order(5)
    terminal.order(4, fileAddr="strip.png")
    site.do(radio.hang_up)
    site.alarms(radio, "offline", 1)
    (alarm,) = site.alarms(radio, "fax_interrupted")
    assert alarm["detail"].startswith("the connection ended with")


def test_only_images_under_the_configured_address_are_fetched(site, charts, tmp_path):
    radio = site.radio("fax")
    terminal = site.terminal("fax")
    assert terminal.refusal(4, fileAddr=f"{charts}/strip.png") == "no FTP address is configured"
    assert "outside radio_ftp_networks" in terminal.refusal(3, ftpAddr=f"ftp://{site.ftp(tmp_path, OTHER_HOST)}/")
    assert "code 550" in terminal.refusal(3, ftpAddr=f"{charts}/none")
    terminal.order(3, ftpAddr=charts)
    assert "code 530" in terminal.refusal(3, ftpAddr=charts.replace("s3cret", "mistyped"))
    for file, reason in {
        charts.replace("/charts", "/private.png"): "not under the configured address",
        f"ftp://{site.ftp(tmp_path)}/charts/strip.png": "not under the configured address",
        f"{charts}/%2e%2e/private.png": "may not hold ..",
        "huge.png": "larger than 524288 bytes",
        "notes.txt": "not an image",
        "none.png": "code 550",
    }.items():
        assert reason in terminal.refusal(4, fileAddr=file)
    assert sent(radio, "start_modulator") == []


def test_an_abort_overtakes_a_fax_that_is_being_fetched(site):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        radio = site.radio("fax", ftp_address=f"ftp://127.0.0.1:{mute.getsockname()[1]}/")
        terminal = site.terminal("fax")
        terminal.send(4, fileAddr="chart.png")
        terminal.send(5)
        replies = [terminal.receive(), terminal.receive()]
    assert [(each["msgId"], each["errMsg"]) for each in replies] == [
        (4, "aborted before it went on air"),
        (5, "success"),
    ]
    assert sent(radio, "start_modulator") == []
