"""Distress calls that a receiver hears: repeats are one alarm, and a new attempt is a new one."""

import pytest

from tests.streams.rig import Rig

ALERT, CANCEL = "sos:MMSI 1, fire", "distress_cancelled:MMSI 1, fire"
ACK = "distress_acknowledged:MMSI 1, fire, by 9"


def hear(calls, pause=1):
    rig = Rig()
    for call in calls:
        rig.wait(pause)
        rig.item("coastradio:1", reports=[[None, [], [], [call]]])
    alarms = rig.read("alarms")
    assert len({alarm["event_id"] for alarm in alarms}) == len(alarms)
    return [f"{alarm['alarm']}:{alarm['detail']}" for alarm in alarms]


@pytest.mark.parametrize("pause", [0, 1])
def test_alerts_and_cancellations_in_turn_are_each_an_alarm_and_their_repeats_are_not(pause):
    attempt = [ALERT, ALERT, ACK, ALERT, ACK, CANCEL, CANCEL]
    assert hear(attempt * 3, pause) == [ALERT, ACK, CANCEL] * 3


def test_a_cancellation_renews_only_its_own_ship_whatever_the_nature():
    other, vague = "sos:MMSI 12, fire", "distress_cancelled:MMSI 1, undesignated"
    assert hear([ALERT, other, vague, other, ALERT]) == [ALERT, other, vague, ALERT]
