"""The stateless decoder worker."""
