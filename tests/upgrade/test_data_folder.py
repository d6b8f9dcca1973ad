"""Today's `fleetwire up` on a data folder in which the release was killed."""

import httpx

from tests.pipeline.test_up import Up, alive, real_kafka  # noqa: F401
from tests.support import wait_until
from tests.upgrade.vehicle import Vehicle, draw_yard


def api_of(up):
    headers = {"Authorization": f"Bearer {up.endpoints['token']}"}
    return httpx.Client(base_url=up.endpoints["api"], headers=headers, trust_env=False, timeout=60)


def test_what_was_under_way_at_the_kill_is_finished_once(tmp_path, release, real_kafka):  # noqa: F811
    old, new = release.adopt(Up(tmp_path)), Up(tmp_path)
    with old, old.reader() as topics, api_of(old) as api:
        processes = old.processes()
        roles = [process for process in processes if "fleetwire" in process.cmdline()]
        assert len(roles) == 4
        assert all(map(release.runs, roles))
        draw_yard(topics, api, old.endpoints["ports"]["jt808"])
        vehicles = [Vehicle(topics, partition) for partition in range(2)]
        for vehicle in vehicles:
            vehicle.begin(api, old.endpoints["ports"]["jt808"])
        old.kill()
        wait_until(lambda: not alive(processes), "the children to follow")  # else leaving `topics` would delete them

    with new, new.reader() as topics, api_of(new) as api:
        assert not any(map(release.runs, new.processes()))
        assert new.endpoints["token"] == old.endpoints["token"]
        for vehicle in vehicles:
            vehicle.topics = topics
            vehicle.finish(new.endpoints["ports"]["jt808"])
            vehicle.check(api)
