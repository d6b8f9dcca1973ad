"""What every role needs: settings, Kafka clients, logging, health and shutdown.

Many blocking calls take a callback named `waiting`. They call it again and again while Kafka or a store is away,
instead of timing out. The caller uses it to show that it is alive, and may raise from it to give up.
"""

import schemas  # noqa: F401  (it chooses between compiled and plain modules)
