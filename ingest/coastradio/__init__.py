"""The control server of a coast radio station: it dials the radios and serves the operators' terminals."""
