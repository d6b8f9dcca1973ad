"""Fleetwire on a cluster that someone else runs: its policy for topics, its tokens and its ACLs."""

import asyncio
import secrets
import time
from contextlib import closing

import aiokafka
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from decoders.registry import PROTOCOLS
from deploy import generate
from fleetwire.tools.doctor.examination import examine
from fleetwire.tools.doctor.roles import EVERY_ROLE
from fleetwire.tools.replay.journal import JOURNAL
from ingest.settings import IngestSettings
from runtime import kafka
from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.kept_ids import TOPIC as KEPT_IDS
from runtime.settings import Settings
from schemas.topics import topic_table
from streams.login import credentials
from tests.deploy.journey import travel
from tests.deploy.secure import PASSWORD, finish
from tests.pipeline.test_security import ROLES, refusal
from tests.support import Stack, managed, wait_until

TABLE = topic_table(PROTOCOLS)
WITHOUT_RADIOS = {"listen": ["jt808", "teltonika", "firetruck"]}
FEW = [*(topic for topic in TABLE if topic.name in ("positions", "devices")), JOURNAL]


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with managed.managed_kafka(tmp_path_factory.mktemp("managed")) as broker:
        yield broker


@pytest.fixture(scope="module")
def provider():
    with managed.Provider() as provider:
        yield provider


@pytest.fixture(scope="module")
def stack(broker, tmp_path_factory):
    """Has its topics, and the shipped users."""
    with Stack(broker.plain, tmp_path_factory.mktemp("stack"), partitions=1) as stack:
        assert stack.partitions
        broker.add_users(list(generate.users(stack.settings.prefix)))
        yield stack


def user_without(broker, stack, role, *unwanted):
    """Like the role's shipped user. `unwanted` are such as `Write positions`."""
    (user,) = (it for it in generate.users(stack.settings.prefix) if it["metadata"]["name"] == f"fleetwire-{role}")
    name = user["metadata"]["name"] = f"user-{secrets.token_hex(4)}"
    for acl in user["spec"]["authorization"]["acls"]:
        resource = acl["resource"]["name"].removeprefix(stack.settings.prefix).lstrip(".")
        acl["operations"] = [it for it in acl["operations"] if f"{it} {resource}".strip() not in unwanted]
    broker.add_users([user])
    return name


def config_of(broker, name):
    resource = ConfigResource("topic", name)
    client = broker.admin()
    return {key: entry.value for key, entry in client.describe_configs([resource])[resource].result().items()}


def set_policy(broker, name, policy):
    entry = ConfigEntry("cleanup.policy", policy, incremental_operation=AlterConfigOpType.SET)
    client = broker.admin()
    finish(client.incremental_alter_configs([ConfigResource("topic", name, incremental_configs=[entry])]))
    wait_until(lambda: config_of(broker, name)["cleanup.policy"] == policy)


@pytest.fixture
def policed(broker):
    if not broker.has_policy:
        pytest.skip("the broker's policy needs javac")
    return lambda service: Admin(Settings(kafka=broker.plain, prefix=service, partitions=1))


@pytest.mark.parametrize(("service", "keeps_rolling"), [("confluent", True), ("serverless", False), ("curt", False)])
def test_topics_are_created_where_tuning_is_refused(broker, policed, service, keeps_rolling):
    assert policed(service).ensure_topics(FEW) == 1
    journal, positions = (config_of(broker, f"{service}.{name}") for name in (JOURNAL.name, "positions"))
    assert (journal["cleanup.policy"], positions["retention.ms"]) == ("compact", str(30 * 86_400_000))
    assert int(journal["segment.bytes"]) >= 52_428_800
    assert (journal["segment.ms"] == "600000") == keeps_rolling


def test_compaction_is_never_given_up(broker, policed):
    admin = policed("uncompacted")
    with pytest.raises(SetupError, match=r"cannot create the topic uncompacted\..*no compaction"):
        admin.ensure_topics(FEW)
    assert "uncompacted.devices" not in admin.metadata().topics


def test_topics_made_with_the_defaults_are_refused(broker, tmp_path):
    with Stack(broker.plain, tmp_path) as stack:
        client = broker.admin()
        finish(client.create_topics([NewTopic(stack.topic(topic.name), 1, 1) for topic in TABLE]))
        wait_until(lambda: stack.topic(TABLE[-1].name) in client.list_topics(timeout=30).topics)
        worker, check = stack.add("worker", wait=False), stack.run("topics", "check")
        assert check.returncode == 1
        assert "keeps records for 7 days, not 30" in check.stderr
        for said in (check.stderr.splitlines()[-1], refusal(worker)):
            assert "set cleanup.policy=compact" in said
            assert [it.name for it in TABLE if stack.topic(it.name) in said] == [
                it.name for it in TABLE if it.retention_days is None
            ]


def test_a_user_who_may_not_read_settings_starts_with_a_warning(broker, provider, stack, caplog):
    login = broker.login(provider, user_without(broker, stack, "worker", "DescribeConfigs"))
    assert Admin(Settings(**stack.values | login)).ensure_topics(TABLE) == 1
    assert any("lacks the right DescribeConfigs" in getattr(record, "cause", "") for record in caplog.records)
    check = stack.run("topics", "check", **login)
    assert (check.returncode, "lacks the right DescribeConfigs" in check.stderr) == (1, True)


def test_creating_topics_asks_for_an_administrator(broker, provider, stack):
    admin = Admin(Settings(**stack.values | broker.login(provider, "fleetwire-worker")))
    with pytest.raises(kafka.Refused, match=r"lacks the right Create.*an administrator's login"):
        admin.ensure_topics([JOURNAL])


def test_all_roles_work_with_tokens_that_expire(broker, stack):
    chosen = {"kafka_compression": "gzip", "kafka_options": {"client.id": "mine", "metadata.max.age.ms": 180000}}
    with managed.Provider(lifetime=8) as provider:
        logins = {name: broker.login(provider, f"fleetwire-{name}") | chosen | WITHOUT_RADIOS for name in ROLES}
        roles = [stack.add(name, wait=False, **login) for name, login in logins.items()]
        try:
            for role in roles:
                role.wait_ready()
            wait_until(lambda: len(provider.issued) >= 3 * len(roles), "the first tokens to be replaced")
            travel(stack.api, stack.ports["jt808"], stack)
        finally:
            for role in roles:
                role.kill()
    logs = "".join(role.logs() for role in roles)
    assert not any(secret in logs for secret in (managed.SECRET, *provider.issued, "DescribeConfigs"))
    (segment,) = broker.folder.glob(f"kafka/*/data/{stack.topic('positions')}-0/*.log")
    assert segment.read_bytes()[22] & 7 == 1  # the first batch's attributes: gzip


def test_clients_outlive_their_sessions_and_an_outage_of_the_provider(broker, stack, monkeypatch):
    """Only aiokafka is polled meanwhile: librdkafka's clients must renew their tokens by themselves."""
    monkeypatch.setattr(aiokafka.conn, "AIOKafkaConnection", aiokafka.conn.AIOKafkaConnection)
    topic = stack.topic("rejected")

    async def ask_on_one_connection(settings, seconds):
        host, port = broker.scram.split(":")
        auth = credentials_to_aiokafka_auth(credentials(settings))
        connection = await aiokafka.conn.create_conn(host, int(port), **auth)
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            await asyncio.gather(*(connection.send(aiokafka.protocol.metadata.MetadataRequest([topic])) for _ in "abc"))
            await asyncio.sleep(0.1)
        connection.close()

    async def ask_with_both(*logins):
        await asyncio.gather(*(ask_on_one_connection(each, managed.SESSION_SECONDS + 0.5) for each in logins))

    by_password = {"kafka_sasl_mechanism": "SCRAM-SHA-512", "kafka_password": PASSWORD}
    with managed.Provider(lifetime=3) as provider:
        settings = Settings(**stack.values | broker.login(provider))
        admin, producer, outcomes = Admin(settings), kafka.producer(settings), []
        with closing(kafka.consumer(settings)) as consumer:
            asyncio.run(ask_with_both(settings, Settings(**broker.login(provider, "fleetwire-api") | by_password)))
            provider.away = True
            time.sleep(provider.lifetime + 1)
            producer.produce(topic, b"late", on_delivery=lambda error, sent: outcomes.append((error, sent.offset())))
            assert producer.flush(1) == 1
            provider.away = False
            assert producer.flush(60) == 0
            ((error, offset),) = outcomes
            consumer.assign([TopicPartition(topic, 0, offset)])
            assert error is None
            wait_until(lambda: (message := consumer.poll(0.1)) and message.value() == b"late")
            assert topic in admin.client.list_topics(timeout=60).topics


def examined(stack, role, **values):
    settings = IngestSettings(**stack.values | {"archive_url": str(stack.folder / "archive")} | values)
    return [finding.line(settings) for finding in examine(settings, role, 120) if finding.verdict != "ok"]


@pytest.mark.parametrize("role", ["ingest", "radio", "worker", "streams", "archive", "api", "replay"])
def test_the_doctor_is_content_with_each_shipped_user(broker, provider, stack, role):
    assert examined(stack, role, **broker.login(provider, f"fleetwire-{role}"), **WITHOUT_RADIOS) == []


def test_a_front_end_that_serves_radios_needs_their_rights(broker, provider, stack):
    said = "".join(examined(stack, "ingest", **broker.login(provider, "fleetwire-ingest")))
    assert stack.topic("raw.coastradio") in said


def test_without_a_role_the_doctor_wants_the_rights_of_all(broker, provider, stack):
    assert examined(stack, EVERY_ROLE) == []
    result = stack.run("doctor", **broker.login(provider, "fleetwire-worker"))
    assert (result.returncode, f"Read on the groups {stack.topic('archive')}," in result.stdout) == (1, True)


def test_the_doctor_names_every_missing_right_and_disturbs_nothing(broker, provider, stack):
    def ends():
        with closing(kafka.consumer(stack.settings)) as consumer:
            return [kafka.offset_range(consumer, stack.topic(topic.name), 0) for topic in TABLE]

    owner = kafka.producer(stack.settings, {"transactional.id": stack.topic("streams.0")})
    owner.init_transactions(60)
    before = ends()
    user = user_without(broker, stack, "streams", "Write alarms", "Read geofences", "Read commands", "Write streams.")
    said = "\n".join(examined(stack, "streams", **broker.login(provider, user)))
    for lack in (
        f"Write on the topic {stack.topic('alarms')};",
        f"Read on the topics {stack.topic('commands')}, {stack.topic('geofences')};",
        f"Read on the group {stack.topic('commands')};",
        f"Write on the transactional ids {stack.topic('streams.*')};",
    ):
        assert f"{user} lacks the right {lack}" in said
    assert len(said.splitlines()) == 4
    healthy = stack.run("doctor", "streams", **broker.login(provider, "fleetwire-streams"))
    assert (healthy.returncode, "all that streams needs" in healthy.stdout) == (0, True), healthy.stdout
    assert ends() == before
    owner.begin_transaction()
    owner.produce(stack.topic("replies"), b"")
    owner.commit_transaction(60)  # it was not fenced


def test_the_doctor_wants_the_right_to_kept_ids_once_they_exist(broker, provider, stack):
    login = broker.login(provider, user_without(broker, stack, "worker", "Read schema-ids"))
    assert examined(stack, "worker", **login) == []
    Admin(stack.settings).ensure_topics([KEPT_IDS])
    assert f"Read on the topic {stack.topic('schema-ids')}; grant it" in examined(stack, "worker", **login)[0]


def test_the_doctor_finds_unsafe_and_missing_topics(broker, provider, stack):
    set_policy(broker, stack.topic("devices"), "compact,delete")
    try:
        (line,) = examined(stack, "worker")
    finally:
        set_policy(broker, stack.topic("devices"), "compact")
    assert line.startswith("wrong") and f"{stack.topic('devices')}: cleanup.policy is compact,delete" in line
    assert "the role can create them" in examined(stack, "worker", prefix="new")[0]
    assert examined(stack, "worker", prefix="new", create_topics=False)[0].startswith("wrong")
    assert "new.devices" not in Admin(stack.settings).metadata().topics
    (line,) = examined(
        stack, "replay", **broker.login(provider, user_without(broker, stack, "replay", "Create -replay"))
    )
    assert "lacks the right Create" in line


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"kafka_password": "hunter2"}, "401 invalid_client"),
        ({"kafka_oauth_scope": "other"}, "scope"),
        ({"kafka_sasl_mechanism": "SCRAM-SHA-512", "kafka_password": "hunter2"}, "kafka_username and kafka_password"),
        ({"kafka_sasl_mechanism": "PLAIN"}, "set kafka_sasl_mechanism"),
    ],
)
def test_the_doctor_explains_a_refused_login(broker, provider, stack, wrong, cause):
    (line,) = examined(stack, "worker", **broker.login(provider) | wrong)
    assert line.startswith("wrong") and cause in line
    assert not any(secret in line for secret in ("hunter2", *provider.issued))
