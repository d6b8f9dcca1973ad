"""The tables of docs/reference/signals.md."""

from collections import defaultdict

from decoders.coastradio import samples as coastradio
from decoders.firetruck import samples as firetruck
from decoders.jt808 import samples as jt808
from decoders.jt808.dialects import names as dialect_names
from decoders.signals.names import SHARED
from decoders.signals.naming import Naming
from decoders.teltonika import samples as teltonika
from decoders.teltonika.io.families import FAMILIES

NAMINGS = {
    "jt808": {"": jt808.NAMING, "dialects": Naming(dialect_names.SIGNALS, {})},
    "teltonika": {family: teltonika.naming_of(table) for family, table in FAMILIES.items()} | {"": teltonika.EVENT_SMS},
    "firetruck": {"": firetruck.NAMING},
    "coastradio": {"": coastradio.NAMING},
}
"""By protocol, and by family where there are several."""
UNITS = {"degC": "°C", "r/min": "rpm", "l": "L", "l/h": "L/h", "km/l": "km/L", "l/100km": "L/100km"}
"""One spelling, whichever a protocol's standard has."""


def unit(signal):
    return UNITS.get(signal.unit, signal.unit)


def origins(found):
    """From pairs of a family and its signal. The families that borrow from `fmb` are named only where they differ."""
    families = defaultdict(list)
    for family, signal in found:
        families[signal.origin].append(family)
    shown = []
    for origin, names in families.items():
        names = [name for name in names if name and not ("fmb" in names and name not in ("fmb", "fmx640", "gh3000"))]
        shown.append(f"{origin} ({', '.join(names)})" if names and origin.startswith("IO") else origin)
    return ", ".join(shown)


def sources(protocol, name):
    namings = NAMINGS[protocol]
    keys = [name, *(source.name for naming in namings.values() for source in naming.sources.get(name, ()))]
    for key in dict.fromkeys(keys):
        if found := [(family, naming.own[key]) for family, naming in namings.items() if key in naming.own]:
            yield f"`{key}`: {origins(found)}"


def shared_rows():
    for name, signal in SHARED.items():
        given = ("; ".join(sources(protocol, name)) for protocol in ("jt808", "teltonika", "firetruck"))
        yield f"`{name}`", signal.map, signal.unit, signal.meaning, *given


def own_rows(protocol):
    found = defaultdict(list)
    for family, naming in NAMINGS[protocol].items():
        for signal in naming.kept():
            found[signal.name].append((family, signal))
    for name, pairs in found.items():
        signal = pairs[0][1]
        yield f"`{name}`", signal.map, unit(signal), signal.meaning, origins(pairs)
