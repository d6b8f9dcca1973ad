import pytest
from hypothesis import given
from hypothesis import strategies as st

from decoders.coastradio import dsc
from schemas.jsonform import iso_time
from tests.decoders.coastradio.frames import RECEIVED_AT, decode, heard, with_ecc

SHIP, COAST, OTHER = (35, 12, 34, 56, 70), (0, 41, 21, 23, 40), (23, 50, 0, 0, 10)
ship, coast, other = "351234567", "004121234", "235000001"
FIRE = (100, 33, 41, 50, 58, 30, 21, 45, 109)
fire = {"nature": "fire", "latitude": -34.25, "longitude": -58.5, "time": "21:45", "subsequent": "j3e_telephony"}
NOTHING = (126,) * 6
ALERT = with_ecc(112, *SHIP, *FIRE, 127)
RELAY = with_ecc(120, *COAST, 112, *OTHER, 112, *SHIP, *FIRE, 117)
to_ship = {"format": "individual", "to_mmsi": ship, "from_mmsi": coast, "category": "safety"}
voice = to_ship | {"telecommand1": "j3e_telephony"}
casualty = {"category": "distress", "distress_mmsi": ship} | fire

CALLS = {
    "alert": (ALERT, {"format": "distress", "from_mmsi": ship} | fire),
    "alert from nowhere": (
        with_ecc(112, *SHIP, 107, *[99] * 5, 88, 88, 109, 127),
        {"format": "distress", "from_mmsi": ship, "nature": "undesignated"},
    ),
    "ack": (
        with_ecc(116, 112, *COAST, 110, *SHIP, *FIRE, 127),
        {"format": "all_ships", "from_mmsi": coast, "telecommand1": "distress_ack"} | casualty,
    ),
    "cancel": (
        with_ecc(116, 112, *SHIP, 110, *SHIP, *FIRE, 127),
        {"format": "all_ships", "from_mmsi": ship, "telecommand1": "distress_ack"} | casualty,
    ),
    "relay": (
        RELAY,
        {"format": "individual", "to_mmsi": coast, "from_mmsi": other, "telecommand1": "distress_relay"} | casualty,
    ),
    "relay ack": (
        with_ecc(116, 112, *COAST, 112, *[126] * 5, *FIRE, 122),
        {"format": "all_ships", "category": "distress", "from_mmsi": coast, "telecommand1": "distress_relay"}
        | fire
        | {"eos": "ack"},
    ),
    "area": (
        with_ecc(102, 13, 51, 20, 10, 15, 110, *COAST, 109, 126, 2, 18, 20, 126, 126, 126, 127),
        {"format": "area", "category": "urgency", "from_mmsi": coast, "telecommand1": "j3e_telephony"}
        | {"area_north_deg": 35, "area_west_deg": -120, "area_height_deg": 10, "area_width_deg": 15}
        | {"rx_frequency_hz": 2182000},
    ),
    "group on VHF": (
        with_ecc(114, *OTHER, 108, *COAST, 100, 126, 90, 20, 16, 126, 126, 126, 127),
        to_ship | {"format": "group", "to_mmsi": other, "telecommand1": "fm_telephony", "rx_vhf_channel": 2016},
    ),
    "test": (with_ecc(120, *SHIP, 108, *COAST, 118, 126, *NOTHING, 117), to_ship | {"telecommand1": "test"}),
    "second telecommand like an end": (
        with_ecc(120, *SHIP, 108, *COAST, 109, 122, *NOTHING, 117),
        voice | {"telecommand2": "122"},
    ),
    "hundreds of hertz": (
        with_ecc(120, *SHIP, 108, *COAST, 109, 126, 8, 41, 45, 30, 8, 21, 117),
        voice | {"rx_frequency_hz": 8414500, "tx_hf_channel": 821},
    ),
    "tens of hertz": (
        with_ecc(120, *SHIP, 108, *COAST, 109, 126, 40, 84, 14, 55, 41, 25, 77, 0, 117),
        voice | {"rx_frequency_hz": 8414550, "tx_frequency_hz": 12577000},
    ),
    "position for a frequency": (
        with_ecc(120, *SHIP, 108, *COAST, 109, 126, 55, 20, 13, 1, 3, 45, 117),
        voice | {"latitude": -1.5, "longitude": 103.75},
    ),
    "position ack": (
        with_ecc(120, *SHIP, 108, *COAST, 121, 126, 15, 3, 0, 4, 15, 126, 0, 0, 122),
        to_ship | {"telecommand1": "position", "latitude": 50.5, "longitude": -4.25, "time": "00:00", "eos": "ack"},
    ),
    "automatic service": (
        with_ecc(123, *SHIP, 108, *COAST, 109, 126, *NOTHING, 105, 0, 1, 23, 45, 117),
        voice | {"format": "automatic_service", "phone_number": "0012345"},
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_is_built_and_parsed(name):
    symbols, fields = CALLS[name]
    assert dsc.build(fields) == symbols
    for form in (symbols, symbols[1:], symbols + symbols[-2:-1] * 2):
        call = dsc.parse(form)
        assert fields.items() | {("ecc_ok", True), ("expansion", None)} <= call.items()
        assert dsc.build(dsc.CALL.validate(call)) == dsc.for_sending(form) == symbols
    assert dsc.for_sending(symbols, format_twice=False) == symbols[1:]


def test_a_repeated_end_is_not_taken_for_the_ecc():
    damaged = ALERT[:8] + b"\x01" + ALERT[9:] + b"\x7f\x7f"
    assert not dsc.parse(damaged)["ecc_ok"]
    with pytest.raises(dsc.DscError, match="ECC"):
        dsc.for_sending(damaged)


def test_an_expansion_is_kept():
    expansion = bytes([100, 12, 34, 56, 78, 127, 67, 127, 127])
    assert dsc.parse(ALERT + expansion)["expansion"] == expansion
    assert dsc.for_sending(ALERT + expansion) == ALERT + expansion


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (to_ship, "needs telecommand1"),
        (voice | {"nature": "fire"}, "no place for nature"),
        (voice | {"rx_frequency_hz": 156_800_000}, "give the channel"),
        (voice | {"latitude": 1}, "needs longitude"),
        (CALLS["alert"][1] | {"time": "24:00"}, "hh:mm"),
    ],
)
def test_fields_that_make_no_call(fields, reason):
    with pytest.raises(dsc.DscError, match=reason):
        dsc.build(fields)


@pytest.mark.parametrize(
    ("symbols", "alarm"),
    [
        (ALERT, "sos:MMSI 351234567, fire"),
        (RELAY, "sos:MMSI 351234567, fire, relayed by 235000001"),
        (CALLS["ack"][0], "distress_acknowledged:MMSI 351234567, fire, by 004121234"),
        (CALLS["relay ack"][0], "distress_acknowledged:MMSI unknown, fire, by 004121234"),
        (CALLS["cancel"][0], "distress_cancelled:MMSI 351234567, fire"),
        (ALERT[:-1] + b"\0", "sos:MMSI 351234567, fire, damaged in reception"),
        (ALERT[:-2] + b"\x7a" + ALERT[-1:], "sos:MMSI 351234567, fire, damaged in reception"),
        (
            RELAY[:7] + b"\x6c" + RELAY[8:],
            "sos:MMSI 351234567, fire, relayed by 235000001, damaged in reception",
        ),
        (
            with_ecc(116, 112, 0, 41, 126, 23, 40, 110, *[126] * 5, *FIRE, 127),
            "distress_acknowledged:MMSI unknown, fire, by unknown",
        ),
        (b"\x71" + ALERT[1:], "sos:MMSI 351234567, fire"),
        (ALERT[:1] + b"\x71" + ALERT[2:], "sos:MMSI 351234567, fire"),
        (ALERT[:4], "sos:an unreadable distress alert, 7070230c"),
    ],
)
def test_what_an_operator_is_told(symbols, alarm):
    [(_, active, inactive, momentary)] = decode(heard(symbols)).reports
    assert (active, inactive, momentary) == ((), (), (alarm,))


def test_positions():
    [position] = decode(heard(ALERT)).positions
    assert (position["latitude"], position["longitude"], position["alarms"]) == (-34.25, -58.5, ("sos",))
    assert (iso_time(position["time"]), position["fix_valid"]) == ("2023-11-14T21:45:00.000Z", True)
    [after_midnight] = decode(heard(ALERT), received_at=RECEIVED_AT + 3 * 3_600_000).positions
    assert (after_midnight["time"], after_midnight["event_id"]) == (position["time"], position["event_id"])
    assert not decode(heard(ALERT[:-1] + b"\0")).positions[0]["fix_valid"]
    assert decode(heard(CALLS["alert from nowhere"][0])).positions == []
    assert decode(heard(with_ecc(112, *SHIP, 100, 9, 10, 0, 0, 0, 0, 0, 109, 127))).positions == []
    assert decode(heard(CALLS["test"][0])).reports == []


def test_dot_pattern_and_airtime():
    patterns = {name: dsc.dot_pattern(dsc.parse(CALLS[name][0]), vhf=False) for name in CALLS}
    assert {name for name, dots in patterns.items() if dots == 20} == {"relay", "position ack"}
    assert dsc.airtime(18, 200, vhf=False) == 7.2


@given(st.sampled_from(list(CALLS)), st.integers(0, 30), st.integers(0, 255), st.integers(0, 40))
def test_no_damaged_call_is_lost_or_sent(name, place, symbol, length):
    good = CALLS[name][0]
    damaged = (good[:place] + bytes([symbol]) + good[place + 1 :])[:length]
    body = decode(heard(damaged)).body
    assert body["symbols"] == damaged
    assert ("call" in body) != ("call_error" in body)
    if not damaged.startswith(good):
        with pytest.raises(dsc.DscError):
            dsc.for_sending(damaged)
