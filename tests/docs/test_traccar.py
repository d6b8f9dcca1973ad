"""The names that the page for Traccar's users gives as ours exist."""

import re

import pytest

from decoders import alarms
from decoders.events import Position
from decoders.jt808.dialects import names as dialect_names
from decoders.signals.names import SHARED
from tests.docs.pages import DOCS
from tests.docs.signal_names import NAMINGS

KNOWN = {
    "Fields of a position": set(Position.__annotations__),
    "Signals": {*SHARED, *dialect_names.SIGNALS, *(signal.name for signal in NAMINGS["teltonika"]["fmb"].kept())},
    "Alarms": {name for name in (*vars(alarms).values(), *vars(dialect_names).values()) if isinstance(name, str)},
}


@pytest.mark.parametrize("heading", KNOWN)
def test_our_names_exist(heading):
    section = (DOCS / "traccar.md").read_text("utf-8").partition(f"### {heading}\n")[2].partition("\n#")[0]
    cells = [row.split("|")[2] for row in section.splitlines() if row.startswith("| `")]
    names = set(re.findall(r"`(\w+)`", "".join(cells)))
    assert len(names) > 10
    assert names - KNOWN[heading] == set()
