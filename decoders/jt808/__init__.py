"""JT/T 808 road vehicle terminals: the 2011 approval draft and the editions of 2011, 2013 and 2019."""

from decoders.jt808.protocol import Jt808

PROTOCOL = Jt808()
