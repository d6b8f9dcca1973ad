"""One pure package per protocol, and the stateless worker that runs them."""

import schemas  # noqa: F401  (it chooses between compiled and plain modules)
