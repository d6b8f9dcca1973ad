"""What every role needs: settings, Kafka clients, logging, health and shutdown."""

import schemas  # noqa: F401  (it chooses between compiled and plain modules)
