"""iTracksafe's locks."""

from decoders.jt808.dialects.dialect import Dialect
from decoders.jt808.dialects.found import U24
from decoders.jt808.dialects.parts import number

DIALECT = Dialect("itracksafe", "iTracksafe locks", extras={0xE8: number("lock_state", U24)})
