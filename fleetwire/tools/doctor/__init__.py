"""`fleetwire doctor`: try what a role relies on, and say what is wrong."""
