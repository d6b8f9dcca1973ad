"""A right that is missing, from the start or later, is named with its user and its topic or group."""

import secrets
from contextlib import ExitStack, contextmanager

import pytest
from confluent_kafka import admin

from fleetwire.tools.schema_ids import store
from schemas import catalog
from tests.deploy import secure
from tests.fleetwire.api.samples import alarm
from tests.ingest.sms.gateway import SmsGateway
from tests.pipeline.test_security import refusal, scram
from tests.pipeline.wire import Wire, location
from tests.support import Stack, wait_until


class User:
    """May read and write everything of a stack, until denied."""

    def __init__(self, broker, stack, operations=("Read", "Write")):
        self.name = f"user-{secrets.token_hex(4)}"
        self.login = scram(broker) | {"kafka_username": self.name}
        self._admin, self._stack = broker.admin(), stack
        own = {"name": stack.settings.prefix, "patternType": "prefix"}
        acls = [
            {"resource": own | {"type": "topic"}, "operations": operations},
            {"resource": own | {"type": "group"}, "operations": ["Read"]},
        ]
        if "Write" in operations:
            acls.append({"resource": own | {"type": "transactional_id"}, "operations": ["Write"]})
        broker.add_users([{"metadata": {"name": self.name}, "spec": {"authorization": {"acls": acls}}}])

    @contextmanager
    def denied(self, right, name, kind="topic"):
        """Gives the words that must be said."""
        rule = kind, self._stack.topic(name), "literal", f"User:{self.name}", "*", right, "deny"
        secure.finish(self._admin.create_acls([admin.AclBinding(*rule)]))
        wait_until(lambda: self._admin.describe_acls(admin.AclBindingFilter(*rule)).result())
        try:
            yield f"the Kafka user {self.name} lacks the right {right} on the {kind} {self._stack.topic(name)}"
        finally:
            secure.finish(self._admin.delete_acls([admin.AclBindingFilter(*rule)]))


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with secure.secure_kafka(tmp_path_factory) as broker:
        yield broker


@pytest.fixture
def stack(broker, tmp_path):
    with Stack(broker.plain, tmp_path, partitions=1, worker_session_timeout=6) as stack:
        assert stack.partitions
        yield stack


@pytest.fixture
def user(broker, stack):
    return User(broker, stack)


def says(role, words):
    wait_until(lambda: words in role.probe("/readyz")[1], f"{role.name} to say: {words}")
    assert (role.probe("/readyz")[0], role.probe("/healthz")[0]) == (503, 200)
    assert words in role.logs()


def test_the_right_to_read_the_kept_schema_ids(stack, user):
    store(stack.settings, {("devices", 777): catalog.latest("device")})
    with user.denied("Read", "schema-ids") as words:
        assert words in refusal(stack.add("worker", wait=False, **user.login))


def test_a_right_missing_at_the_start(stack, user):
    with user.denied("Read", "devices") as words:
        roles = [stack.add(name, wait=False, **user.login) for name in ("ingest", "worker", "streams", "api")]
        for role in roles[:3]:
            assert words in refusal(role)
        says(roles[3], words)
        assert words in stack.run("tail", "devices", "--no-follow", **user.login).stderr


def test_a_topic_that_may_not_be_seen_is_not_called_missing(stack, user):
    with user.denied("Describe", "geofences") as words:
        assert words in refusal(stack.add("worker", wait=False, create_topics=False, **user.login))


def test_after_an_upgrade_a_new_topic_that_may_not_be_created_is_named(broker, stack, user):
    client = broker.admin()
    secure.finish(client.delete_topics([stack.topic("signals")]))
    wait_until(lambda: stack.topic("signals") not in client.list_topics(timeout=10).topics)
    words = f"cannot create the topic {stack.topic('signals')}: the Kafka user {user.name} lacks the right Create"
    assert words in refusal(stack.add("worker", wait=False, **user.login))


@pytest.mark.long
def test_after_an_upgrade_the_api_works_without_the_rights_to_its_new_topics(stack, user):
    with user.denied("Write", "audit"), user.denied("Write", "open-alarms"), user.denied("Read", "tokens") as words:
        stack.produce("alarms", "jt808:1", alarm("jt808:1", "a"))
        api = stack.add("api", **user.login)
        wait_until(lambda: "cannot save the open alarms" in api.logs(), "the refusal of a copy")
        stack.produce("tokens", "revoked", None)  # an empty topic is known without reading it
        assert [stack.api.put(f"/api/devices/jt808/{number}").status_code for number in (1, 2)] == [200, 200]
        assert "put_device" in api.logs()
        assert len(stack.api.get("/api/alarms/open").json()) == 1
        assert words in stack.api.get("/api/tokens").json()["detail"]
        assert api.probe("/readyz")[0] == 200
    wait_until(lambda: stack.api.get("/api/tokens").status_code == 200, "the right to read to take effect")
    wait_until(lambda: stack.api.put("/api/devices/jt808/3") and stack.read("audit"), "an entry of the audit trail")


@pytest.mark.parametrize(
    "right",
    [("Read", "raw.jt808"), ("Read", "workers", "group"), ("Write", "positions"), ("Write", "signals")],
    ids=" ".join,
)
def test_a_worker_ends_with_the_right_that_was_withdrawn(stack, user, right):
    worker = stack.add("worker", **user.login)
    with user.denied(*right) as words:
        stack.produce("raw.jt808", "jt808:1", location("1", 1))
        assert words in refusal(worker)


@pytest.mark.parametrize("right", [("Read", "commands"), ("Read", "commands", "group")], ids=" ".join)
def test_streams_ends_when_it_may_not_take_commands(stack, user, right):
    with user.denied(*right) as words:
        assert words in refusal(stack.add("streams", wait=False, **user.login))


@pytest.mark.parametrize(
    "right",
    [("Write", "streams.0", "transactional_id"), ("Read", "streams", "group"), ("Read", "work")],
    ids=" ".join,
)
def test_streams_names_the_right_that_it_needs_to_hold_a_partition(stack, user, right):
    with user.denied(*right) as words:
        assert words.replace("_", " ") in refusal(stack.add("streams", wait=False, **user.login))


@pytest.mark.parametrize("right", [("Read", "signals"), ("Read", "archive", "group")], ids=" ".join)
def test_the_archive_names_the_right_that_it_lacks(stack, user, right, tmp_path):
    with user.denied(*right) as words:
        assert words in refusal(stack.add("archive", wait=False, archive_url=tmp_path / "archive", **user.login))


def test_a_front_end_keeps_its_devices_and_recovers(stack, user):
    with SmsGateway() as sms:
        ingest = stack.add("ingest", sms_token="t", sms_send_url=sms.url, **user.login)
    with Wire(ingest.ports["jt808"]) as device:
        topics = [("Read", topic) for topic in ("devices", "registrations", "replies", "sms-parts")]
        for serial, rights in enumerate([topics, [("Read", "sms", "group")]]):
            with ExitStack() as denials:
                for words in [denials.enter_context(user.denied(*right)) for right in rights]:
                    says(ingest, words)
                device.report("1", serial)
            ingest.wait_ready()
        with user.denied("Write", "raw.jt808") as words:
            assert device.send(location("1", 9)).rest() == b""
            says(ingest, words)


def test_a_front_end_that_may_write_nowhere_says_so(broker, stack):
    user = User(broker, stack, ["Read"])
    ingest = stack.add("ingest", wait=False, **user.login)
    wait_until(lambda: f"{user.name} lacks the right Write" in ingest.logs())


def test_the_api_answers_with_the_right_that_was_withdrawn(stack, user):
    api = stack.add("api", **user.login)
    stack.produce("alarms", "jt808:1", b"")

    def refused(words, method, path):
        answer = stack.api.request(method, path)
        assert (answer.status_code, words in answer.text) == (503, True), answer.text

    with user.denied("Read", "geofences") as words:
        says(api, words)
        stack.produce("geofences", "gone", None)
        refused(words, "GET", "/api/geofences")
        stack.api.get("/api/devices").raise_for_status()
    api.wait_ready()
    with user.denied("Read", "alarms") as words:
        refused(words, "GET", "/api/alarms")
        refused(words, "GET", "/api/alarms")
    with user.denied("Write", "devices") as words:
        refused(words, "PUT", "/api/devices/jt808/1")
    with user.denied("Describe", "workers", "group") as words:
        refused(words, "GET", "/api/status")
    with user.denied("Describe", "media") as words:
        refused(words, "GET", "/api/media")
    for path in ("/api/alarms", "/api/geofences", "/api/status"):
        wait_until(lambda path=path: stack.api.get(path).is_success, path)
