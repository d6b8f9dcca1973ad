"""Decoding stored raw frames again, into topics of another prefix.

The unit of work is a lane: one partition of one raw topic. `run` takes each in turn, and `journal` keeps its progress.
"""
