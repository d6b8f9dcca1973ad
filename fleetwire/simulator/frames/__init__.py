"""Pure functions that build the frames which devices send, and the replies which they expect."""
