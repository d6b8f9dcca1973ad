"""Stateful processing on Faust: device state, reassembly, alarms, geofences and commands.

Start with `runner`, which does the I/O, and `processor`, which applies records. The words used throughout:

  work       The one topic that is read. It holds items, commands, ticks and beats, in one order for each partition.
  item       What a decoder worker made of one frame, or of a connection that opened or closed.
  report     A position in a frame, or none, with the alarms that it says do and do not hold.
  tick       A record that gives the time. The processors read no other clock.
  beat       A record by which a front-end shows that it is alive.
  uptime     A partition's count of the milliseconds in which ticks have flowed. Timeouts run on it.
  table      A partition's saved state, as keys and values in a compacted topic, the changelog.
  revision   The offset in `work` up to which a saved value is up to date.
  turn       The argument that carries the time and the shared services, and collects the output.
  marks      The fields of a device that any frame may change. They are saved with `device-state`, not in the table.
  episode    One stretch of time in which an alarm held, or a device was inside a fence. Its ends are its edges.
  landmark   A remembered report that followed a gap. It ends the episodes that late reports from the gap leave open.
  format 1   The layout of the state that earlier releases wrote, which can still be read.
"""

import schemas  # noqa: F401  (it keeps released names working)
