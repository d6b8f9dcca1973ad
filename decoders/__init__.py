"""One pure package per protocol, and the stateless worker that runs them."""
