from runtime.pace import Pace


def write_times(pace, arrivals):
    """Each arrival is written as soon as the pace allows, together with those that have come by then."""
    times = []
    for now in arrivals:
        if not times or now > times[-1]:
            times.append(now + pace.wait(now))
            pace.note(times[-1])
    return times


def test_rare_writes_never_wait():
    assert write_times(Pace(10, 1), [0, 10, 25, 100]) == [0, 10, 25, 100]


def test_a_lasting_load_is_written_once_a_period_after_the_burst():
    assert write_times(Pace(10, 3), range(35)) == [0, 1, 2, 10, 20, 30, 40]


def test_quiet_gives_the_burst_back():
    assert write_times(Pace(10, 3), [0, 1, 2, 3, 100, 101, 102, 103]) == [0, 1, 2, 10, 100, 101, 102, 110]


def test_no_wait_is_longer_than_a_period_after_a_flood_or_a_clock_set_back():
    pace = Pace(10, 3)
    for _ in range(1000):
        pace.note(500)
    assert (pace.wait(500), pace.wait(510), pace.wait(0)) == (10, 0, 10)
