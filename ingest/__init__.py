"""The front-ends, which talk to devices: they make each frame durable in Kafka, and only then acknowledge it.

Start with `connection` and `link`. The words used throughout:

  admitted    A device whose protocol session has accepted it. A connection without one is a stranger.
  link        One device on one connection. A connection may carry many.
  traits      What the encoder of commands must know of a link, such as the edition that the device speaks.
  verdict     A session's decision on one frame: to store or refuse it, what to reply, and whether to hang up.
  congested   So many bytes wait for Kafka that the front-end has stopped reading.
"""

import schemas  # noqa: F401  (it chooses between compiled and plain modules)
