"""`make bench`: the cost of each stage beside its floor, on a real broker."""
