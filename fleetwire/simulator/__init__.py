"""Simulated devices on real sockets. Their frames follow the standards and share no code with the decoders."""
