"""Decoding stored raw frames again, into topics of another prefix."""
