"""What the declared signals are called on the topic `signals`."""

from collections.abc import Iterator
from fractions import Fraction

from decoders.firetruck.signals import Layout
from decoders.firetruck.table import BATTERY, CAN_MESSAGES
from decoders.signals.names import MapName, Signal, Source
from decoders.signals.naming import Naming


def _signals(layout: Layout, origin: str) -> Iterator[Signal]:
    for each in layout.signals:
        if each.name != layout.pump_signal:
            kind: MapName = "numbers" if not each.states else "flags" if isinstance(each.states[0], bool) else "texts"
            name = each.name.replace("pump", "pump_N", 1) if layout.pump_signal else each.name
            yield Signal(name, kind, each.unit or "", each.doc, origin)


_OWN = (
    *(signal for can_id, layout in CAN_MESSAGES.items() for signal in _signals(layout, f"CAN {can_id:08X}")),
    *_signals(BATTERY, "message 00B1"),
    Signal("vehicle_started", "flags", "", "The vehicle is started.", "message 00D1"),
)

NAMING = Naming(
    {signal.name: signal for signal in _OWN},
    {
        "external_voltage_v": ["battery_voltage_v"],
        "device_battery_voltage_v": ["gateway_battery_voltage_v"],
        "device_battery_current_a": ["gateway_battery_current_a"],
        "device_battery_level_pct": ["gateway_battery_charge_pct"],
        "odometer_m": [Source("odometer_km", Fraction(1000))],
        "ignition": ["vehicle_started"],
    },
)
