"""Socket front-ends: they make frames durable, then acknowledge them."""

import schemas  # noqa: F401  (it chooses between compiled and plain modules)
