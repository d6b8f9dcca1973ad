"""Whatever the console says has its Chinese in fleetwire/console/zh/."""

import json
import re

import pytest

from decoders import alarms
from decoders.coastradio import positions as radio
from decoders.coastradio.messages import FAULTS
from decoders.firetruck.table import CAN_MESSAGES
from decoders.jt808.dialects import names as dialect_names
from decoders.jt808.messages import assistance, extras, location
from decoders.registry import PROTOCOLS
from decoders.teltonika.io.families import FAMILIES
from fleetwire.api.console import FOLDER, chinese

SCRIPTS = {str(file.relative_to(FOLDER)): file for file in sorted(FOLDER.rglob("*.js"))}
STRING = r'"(?:[^"\\\n]|\\.)*"'
TRANSLATED = re.compile(rf"\bt\(\s*({STRING})")
COMMENT = re.compile(r"/\*.*?\*/|(?:^|(?<=\s))//[^\n]*", re.DOTALL)
CAPITALISED = re.compile(r"""["`]((?:A |[A-Z][a-z]+\b(?![-/]))[^"`\n]*)["`]|[{,]\s+([A-Z][a-z]+): """)
NOT_TEXTS = re.compile(
    r"Bearer .*|Authorization|Accept|Link|Escape|Enter|Home|End"
    r"|Feature|Point|Polygon|LineString|OpenStreetMap|Hz|Pa|English"
)
"""Capitalised words of HTTP, the keyboard and GeoJSON, units, and the name on the language switch."""


def code(script):
    return COMMENT.sub("", SCRIPTS[script].read_text())


def unmarked(source):
    found = (literal or key for literal, key in CAPITALISED.findall(TRANSLATED.sub("", source)))
    return [text for text in found if not NOT_TEXTS.fullmatch(text)]


def alarm_names():
    tables = [
        location.ALARMS.usual,
        *location.ALARMS.editions.values(),
        extras.VIDEO_ALARMS,
        assistance.ROAD_ALARMS,
        assistance.DRIVER_ALARMS,
        assistance.BLIND_SPOT_ALARMS,
        assistance.GUANGDONG_ROAD_ALARMS,
        assistance.GUANGDONG_DRIVER_ALARMS,
        assistance.DRIVING_ALARMS,
        *FAULTS.values(),
        {name: name for name in dialect_names.OWN_ALARMS},
        *(each.alarm.names for table in FAMILIES.values() for each in table.elements.values() if each.alarm),
    ]
    return alarms.bare(
        [
            *(name for table in tables for name in table.values()),
            *(name for constant, name in vars(alarms).items() if constant.isupper() and isinstance(name, str)),
            *(f"tyre_{event}" for event in assistance.TYRE_EVENTS.values() if event != "timed_report"),
            *(signal.name for layout in CAN_MESSAGES.values() for signal in layout.signals if signal.alarm),
            radio.DISTRESS_ACKNOWLEDGED,
            radio.DISTRESS_CANCELLED,
            radio.OTHER_FAULT,
            "offline",
            "unknown_driver",
        ]
    )


def without_chinese(keys):
    table = chinese()
    return sorted({key for key in keys if not re.search("[\u4e00-\u9fff]", table.get(key, ""))})


@pytest.mark.parametrize("script", SCRIPTS)
def test_every_text_has_its_chinese(script):
    source = code(script)
    assert without_chinese(map(json.loads, TRANSLATED.findall(source))) == []
    assert re.findall(r'(?<!function )\bt\(\s*[^"\s].*', source) == [], "t() takes a plain literal"
    assert unmarked(source) == [], "these need t()"


def test_a_text_outside_t_is_noticed():
    source = 'h("p", "Not here", t("Here"), `Nor ${here}`); table({ Time: time, [t("Place")]: place }); key("Escape")'
    assert unmarked(source) == ["Not here", "Nor ${here}", "Time"]


def test_every_alarm_has_its_chinese():
    assert without_chinese(alarm_names()) == []


@pytest.mark.parametrize("protocol", ["jt808", "teltonika", "firetruck"])
def test_every_command_of_a_vehicle_has_its_chinese(protocol):
    offered = PROTOCOLS[protocol].commands.keys() - {"server_time", "resend_request"}
    assert without_chinese(name for name in offered if not name.endswith("_reply")) == []


def test_the_chinese_takes_the_same_values():
    def values(text):
        return set(re.findall(r"\{\w+\}", text))

    assert [key for key, text in chinese().items() if values(key) != values(text)] == []
