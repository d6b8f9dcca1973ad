"""The control server of a coast radio station: it dials the radios and serves the operators' terminals.

A `station` owns the `radio`s. Each connection to one is a `line`, which an `operation` sets up and gives commands.
Operators' requests arrive at `terminals`, and `business` turns them into commands. Most take the command path, through
Kafka and the stream processors (`orders`); those that cannot wait for it go `direct`.
"""
