"""The names on the topic `signals`: those that protocols share, and how a protocol's own values get theirs."""
