import pytest

from ingest.settings import IngestSettings

PORTS = (("teltonika", "tcp"), ("teltonika", "udp"), ("jt808", "tcp"), ("jt808", "udp"), ("firetruck", "tcp"))


@pytest.mark.parametrize(
    ("settings", "seconds"),
    [
        ({}, [3900, 900, 600, 600, 180]),
        ({"idle_timeout": 1000}, [1000] * 5),
        ({"idle_timeouts": {"teltonika": 7200}}, [7200, 7200, 600, 600, 180]),
        ({"idle_timeout": 50, "idle_timeouts": {"jt808": 70}}, [50, 50, 70, 70, 50]),
    ],
)
def test_a_protocols_own_timeout_comes_before_the_common_one_and_the_default(settings, seconds):
    assert [IngestSettings(**settings).idle_timeout_of(*port) for port in PORTS] == seconds


@pytest.mark.parametrize(("given", "cause"), [({"teltonica": 5}, "is no protocol"), ({"jt808": 0}, "greater than 0")])
def test_a_wrong_timeout_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        IngestSettings(idle_timeouts=given)
