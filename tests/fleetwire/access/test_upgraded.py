"""A deployment that was upgraded, and may not create topics."""

from decoders.registry import PROTOCOLS
from runtime.admin import Admin
from schemas.topics import topic_table
from tests.fleetwire.api.samples import alarm
from tests.support import Stack, wait_until


def test_without_the_topics_the_rest_works_and_they_are_named_until_they_exist(kafka, tmp_path):
    with Stack(kafka.servers, tmp_path, create_topics=False) as stack:
        admin, table = Admin(stack.settings.model_copy(update={"create_topics": True})), topic_table(PROTOCOLS)
        admin.complete_topics([topic for topic in table if not topic.optional])
        stack.produce("alarms", "jt808:1", alarm("jt808:1", "from before"))
        stack.produce("alarms", "jt808:1", alarm("jt808:1", "not urgent then", "theft"))
        stack.add("api")
        api = stack.api
        assert api.put("/api/devices/jt808/1").status_code == api.get("/api/status").status_code == 200
        assert "put_device" in stack["api"].logs()
        assert [each["acknowledgement"] for each in api.get("/api/alarms").json()] == [None, None]
        for path in ("/api/tokens", "/api/alarms/open", "/api/audit"):
            refusal = api.get(path)
            assert (refusal.status_code, stack.topic("tokens") in refusal.json()["detail"]) == (503, True)
        admin.complete_topics(table)
        wait_until(lambda: api.get("/api/alarms/open").is_success, "the topics to be found")
        assert [each["event_id"] for each in api.get("/api/alarms/open").json()] == ["from before"]

        stack.messages("open-alarms", 1, key="progress")
        later = stack.add("api", urgent_alarms=["theft"])  # it would open the theft if it read the topic again
        found = api.get(f"{later.url}/api/alarms/open").json()
        assert [each["event_id"] for each in found] == ["from before"]
