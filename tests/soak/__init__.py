"""The soak: a steady load on `fleetwire up` for a long time. See docs/guarantees.md."""
