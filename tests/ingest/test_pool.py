import pytest

from ingest.pool import Pool, Pooled


class Counting(Pooled):
    sweeps = 0

    def sweep(self, clock):
        self.sweeps += 1

    def forgive(self, clock): ...
    def throttle(self): ...
    def close(self, reason): ...
    def abort(self, reason): ...


@pytest.mark.parametrize(("count", "rounds"), [(10, 5), (2000, 5), (10_000, 1), (30_000, 1)])
def test_five_sweeps_reach_every_connection(count, rounds):
    pool, connections = Pool("test", count), [Counting() for _ in range(count)]
    assert all(map(pool.enter, connections))
    for _ in range(5):
        pool.sweep()
    assert {each.sweeps for each in connections} == {rounds}


def test_a_connection_that_left_during_a_round_is_not_swept():
    pool, connections = Pool("test", 3000), [Counting() for _ in range(3000)]
    assert all(map(pool.enter, connections))
    pool.sweep()
    pool.leave(connections[0])
    pool.sweep()
    assert [each.sweeps for each in connections[:2]] == [0, 1]
