"""The SMS front-end: an HTTP endpoint that an SMS gateway delivers to, and a client that sends through one."""
