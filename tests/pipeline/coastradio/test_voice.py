"""SSB and VHF: their settings, and RTP relayed both ways."""

import struct
import wave

import numpy
import pytest

from decoders.coastradio.voice import A_LAW, MU_LAW
from fleetwire.simulator.radio_station import tone
from runtime.media import MediaStore
from tests.pipeline.coastradio.station import OTHER_HOST, Headset, key, sent
from tests.support import free_port, wait_until

TONE = tone(1000, 0.4)
PATIENT = {"release_s": 60}
"""So that a pause of a loaded machine ends no transmission."""


@pytest.fixture
def headset():
    with Headset() as socket:
        yield socket


def pitch(samples):
    return numpy.abs(numpy.fft.rfft(samples)).argmax() * 8000 / len(samples)


def recordings(site, radio, count):
    found = site.stack.read("media", count, key=key(radio))
    for record in found:
        with MediaStore.from_settings(site.stack.settings).open(record["sha256"], "audio/wav") as file:
            reader = wave.open(file)  # noqa: SIM115
            assert reader.getparams()[:3] == (1, 2, 8000)
            record["samples"] = numpy.frombuffer(reader.readframes(reader.getnframes()), "<i2")
    return found


def fate(site, name):
    return site.stack["ingest"].metric("fleetwire_radio_voice_packets_total", fate=name)


def test_a_tone_survives_the_way_to_the_transmitter(site, headset):
    radio = site.radio("vhf", **PATIENT)
    terminal = site.terminal("vhf")
    port = terminal.order(1)["talkPort"]
    headset.say(TONE, port)
    wait_until(lambda: len(sent(radio, "set_ptt")) == 2)
    assert terminal.order(1)["status"] == "emitting"
    headset.let_go(port)

    wait_until(lambda: len(radio.audio) == 21 and len(sent(radio, "set_ptt")) == 3)
    assert sent(radio, "set_ptt") == ["050800", "050801", "050800"]
    assert [struct.unpack(">BBHII", packet[:12]) for packet in radio.audio] == [
        (0x80, 0x80 if number < 20 else 0, number, 160 * number, int(radio.device_id)) for number in range(21)
    ]
    assert b"".join(packet[12:] for packet in radio.audio) == TONE + b"\xff" * 160
    [recording] = recordings(site, radio, 1)
    assert (recording["trigger"], recording["talker"]) == ("transmit", f"token@127.0.0.1:{headset.port}")
    assert (recording["duration_s"], pitch(recording["samples"])) == (0.4, 1000)


@pytest.mark.parametrize("kind", ["vhf", "ssb_receiver"])
def test_a_tone_survives_the_way_to_a_listener(site, headset, kind):
    radio = site.radio(kind, speed=10, max_key_s=0.4, **PATIENT)
    terminal = site.terminal(kind[:3])
    if kind == "vhf":
        terminal.order(5, radio, audiPort=headset.port)
    else:
        terminal.order(12, radio, dstIpAddr="127.0.0.1", dstPort=headset.port)
    site.run(radio.hear_voice(TONE))
    assert b"".join(headset.recv(2048)[12:] for _ in range(20)) == TONE
    [recording] = recordings(site, radio, 1)
    assert (recording["trigger"], pitch(recording["samples"])) == ("receive", 1000)


def test_one_talks_at_a_time_and_strangers_not_at_all(site, headset):
    radio = site.radio("ssb_transmitter", **PATIENT)
    terminal = site.terminal("ssb")
    port, refused = terminal.order(1)["talkPort"], fate(site, "not_allowed")
    with Headset() as second, Headset(OTHER_HOST) as stranger:
        stranger.say(tone(300, 0.1), port)
        wait_until(lambda: fate(site, "not_allowed") == refused + 5)
        headset.say(TONE[:1600], port)
        second.say(tone(500, 0.1), port)
        second.let_go(port)
        headset.sendto(b"not RTP", ("127.0.0.1", port))
        headset.say(A_LAW.encode(MU_LAW.decode(TONE[1600:])), port, payload_type=8)
        wait_until(lambda: len(sent(radio, "set_ptt")) == 2)
        status = terminal.order(1)
        headset.let_go(port)
    assert (status["status"], status["fwPwr"], status["bkPwr"], status["vswr"]) == ("emitting", 25, 1, 1.5)
    [recording] = recordings(site, radio, 1)
    assert numpy.abs(recording["samples"] - MU_LAW.decode(TONE)).max() <= 256
    wait_until(lambda: sent(radio, "set_ptt") == ["050900", "050901", "050900"])


def test_silence_releases_the_transmitter(site, headset):
    radio = site.radio("vhf")
    headset.say(TONE[:160], site.terminal("vhf").order(1)["talkPort"])
    wait_until(lambda: len(radio.audio) == 2 and not radio.state["forward_power_w"])
    assert [packet[1] for packet in radio.audio] == [0x80, 0]


def test_a_stuck_key_is_cut_off_until_it_is_let_go(site, headset):
    radio = site.radio("vhf", max_key_s=2, **PATIENT)
    port, cut = site.terminal("vhf").order(1)["talkPort"], fate(site, "cut_off")
    headset.say(tone(1000, 2.2), port)
    wait_until(lambda: fate(site, "cut_off") == cut + 10 and len(radio.audio) == 101)
    assert radio.audio[-1][1] == 0
    headset.let_go(port)
    headset.say(TONE[:160], port)
    wait_until(lambda: len(radio.audio) >= 102)


def test_a_commanded_key_is_limited_too_and_released_on_removal(site):
    brief, removed = site.radio("vhf", max_key_s=0.2), site.radio("vhf")
    for radio in (brief, removed):
        assert site.command(radio, "set_ptt", on=True)["status"] == "acknowledged"
    site.stack.produce("devices", key(removed), None)
    for radio in (brief, removed):
        wait_until(lambda radio=radio: sent(radio, "set_ptt") == ["050800", "050801", "050800"])


def test_a_commanded_key_is_released_on_reconnecting_where_the_marker_keys(site):
    radio = site.radio("vhf", ptt_command=False)
    assert site.command(radio, "set_ptt", on=True)["status"] == "acknowledged"
    site.do(radio.hang_up)
    wait_until(lambda: sent(radio, "set_ptt") == ["050801", "050800"])


def test_the_talk_port_outlasts_a_change_of_options(site, headset):
    radio = site.radio("vhf")
    port = site.terminal("vhf").order(1)["talkPort"]
    site.register(radio, squelch=3)
    wait_until(lambda: sent(radio, "set_squelch") == ["050403"])
    headset.say(TONE[:160], port)
    wait_until(lambda: radio.audio)


def test_an_antenna_command_never_keys_a_vhf_radio(site):
    ssb, vhf = site.radio("ssb_transmitter"), site.radio("vhf")
    terminal = site.terminal("ssb")
    terminal.order(10, ssb, antennaPort=1)
    assert sent(ssb, "set_antenna") == ["050801"]
    assert "no ssb radio with deviceId" in terminal.refusal(10, vhf, antennaPort=1)
    assert "unsupported on a radio of kind vhf" in site.command(vhf, "set_antenna", antenna_port=1)["cause"]

    # As if a stream processor still took the radio for SSB.
    [*_, reply] = site.stack.read("replies", 1, key=key(vhf))
    stale = {"event_id": "stale", "command_type": "set_antenna", "frames": ssb.frames_of("set_antenna")}
    site.stack.produce("replies", key(vhf), reply | stale | {"expires_at": 2**42})
    site.stack.messages(
        "raw.coastradio", key=key(vhf), until=lambda all: any(b"another kind of radio" in m.value() for m in all)
    )
    assert sent(vhf, "set_ptt") == ["050800"]


def test_ssb_requests(site):
    transmitter = site.radio("ssb_transmitter", tune_command="0x05a0", duplex_command="0x05a1")
    receiver = site.radio("ssb_receiver")
    terminal, port = site.terminal("ssb"), free_port()
    requests = [
        (3, transmitter, {"commType": 2}, "05a102"),
        (4, transmitter, {"modeType": 3}, "050403"),
        (4, receiver, {"modeType": 1}, "060401"),
        (5, transmitter, {"paLevel": 200}, "0503c8"),
        (6, transmitter, {"bandwidth": 1000}, "050603e8"),
        (6, receiver, {"bandwidth": 1000}, "060603e8"),
        (7, transmitter, {"tune": 1}, "05a001"),
        (9, receiver, {"sqLevel": 99}, "060363"),
        (10, receiver, {"antennaPort": 4}, "060804"),
        (11, transmitter, {"audioPort": port}, f"0505{port:04x}"),
    ]
    for number, radio, fields, _ in requests:
        terminal.send(number, radio, **fields)
    for number, radio, _, expected in requests:
        assert terminal.receive() == {"msgId": number, "result": 1, "errMsg": "success"}
        assert expected in [frame[9:-4].hex() for _, frame in list(radio.received)]
    first, second = terminal.order(1)
    assert [first[name] for name in ("status", "workType", "modeType", "paLevel", "vswr")] == [
        "tuning",
        2,
        3,
        200,
        None,
    ]
    assert [second[name] for name in ("status", "antennaPort", "modeType", "sqLevel")] == ["idle", 4, 1, 99]
    assert "agc_command" in terminal.refusal(8, receiver, agc=5)
    assert "unsupported" in terminal.refusal(5, receiver, paLevel=5)
    assert "from 0 to 99" in terminal.refusal(9, receiver, sqLevel=100)
    assert "whole number" in terminal.refusal(2, receiver, freq=2109.5)
    with Headset(OTHER_HOST) as stranger:
        assert "not allowed" in terminal.refusal(12, receiver, dstIpAddr=OTHER_HOST, dstPort=stranger.port)
        assert (
            "not allowed"
            in site.command(receiver, "set_push_target", push_address=OTHER_HOST, push_port=stranger.port)["cause"]
        )
    for inlet in (port, first["talkPort"]):
        assert "would go on air" in terminal.refusal(11, receiver, audioPort=inlet)


def test_vhf_requests(site, headset):
    radio = site.radio("vhf")
    terminal, port = site.terminal("vhf"), free_port()
    terminal.order(3, powerLevel="low")
    terminal.order(4, radio, audioPort=port)
    assert (sent(radio, "set_power"), radio.state["audio_port"]) == (["050300"], port)
    status = terminal.order(1)
    assert [status[name] for name in ("freq", "status", "powerLevel", "alarm")] == [156800000, "idle", "low", "none"]
    assert "from 1 to 65535" in terminal.refusal(4, radio, audioPort=70001)
    assert "high or low" in terminal.refusal(3, powerLevel="medium")
    terminal.order(5, radio, audioPort=headset.port)
    terminal.order(6, radio, audioPort=headset.port)
    assert "not listening" in terminal.refusal(6, radio, audioPort=headset.port)
    headset.say(TONE[:160], status["talkPort"])
    wait_until(lambda: radio.audio)


def test_a_refused_key_ends_the_transmission(site, headset):
    radio = site.radio("vhf", abort_attempts=1, **PATIENT)
    port = site.terminal("vhf").order(1)["talkPort"]
    radio.refusing.add("set_ptt")
    headset.say(TONE[:160], port)
    site.alarms(radio, "abort_failed", 1)
    assert (sent(radio, "set_ptt"), [packet[1] for packet in radio.audio]) == (
        ["050800", "050801", "050800"],
        [0x80, 0],
    )


def test_a_stock_sender_marks_only_the_start_and_may_lose_or_repeat_packets(site, headset):
    radio = site.radio("vhf", marker="start", ptt_command=False, voice_coding="alaw", **PATIENT)
    port = site.terminal("vhf").order(1)["talkPort"]
    for sequence, marker in [(65535, 0x80), (0, 0), (0, 0), (2, 0), (1, 0), (3, 0)]:
        headset.sendto(struct.pack(">BBHII", 0x80, marker, sequence, 0, 7) + b"\x80" * 160, ("127.0.0.1", port))
    wait_until(lambda: len(radio.audio) >= 5)
    assert [(packet[1], packet[12]) for packet in radio.audio] == [(0x88, level) for level in b"\xaa\xaa\xd5\xaa\xaa"]
    assert sent(radio, "set_ptt") == []
