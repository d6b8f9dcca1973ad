"""Every CAN message and signal of appendix A. Decoding, encoding, explanation, Avro and DBC all follow from it."""

from collections import Counter

from decoders.firetruck.signals import Layout, number, temperature
from decoders.firetruck.table.alarms import ALARMS
from decoders.firetruck.table.body import BODY
from decoders.firetruck.table.chassis import CHASSIS

CAN_ID_MASK = 0x1FFFFFFF

CAN_MESSAGES: dict[int, Layout] = CHASSIS | BODY | ALARMS
"""By all 29 bits: the alarms share their parameter group with a power take-off, and so do the faults."""

ALIASES = {0x18FF1401: 0x18FF1501}
"""The printed id breaks the table's step of four, so senders may have corrected it."""

BATTERY = Layout(
    "gateway_battery",
    "The gateway's own battery (A.2.7).",
    [
        number("gateway_battery_voltage", (1, 2), "V", 60, "0.001"),
        number("gateway_battery_current", (3, 4), "A", 60, "0.001"),
        number("gateway_battery_charge", 5, "%", 100),
        temperature("gateway_battery_temperature", 6),
        number("gateway_battery_cycles", (7, 8), None, 65000),
    ],
)

SIGNALS = [signal for layout in (*CAN_MESSAGES.values(), BATTERY) for signal in layout.signals]

# `device-state` keeps signals by name alone. A pump's number is the one signal that two messages may share.
_counts = Counter(signal.name for signal in SIGNALS if signal.name != "pump_number")
if _repeated := [name for name, count in _counts.items() if count > 1]:
    raise ValueError(f"signals are declared twice: {', '.join(_repeated)}")
