"""What IO ids mean: a table per device family, and the reading of a record's IO by it."""
