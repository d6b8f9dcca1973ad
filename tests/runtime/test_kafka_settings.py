"""Client options, tokens, and the rules for topics, without a broker."""

import base64
import os
import time
from urllib.parse import parse_qs, urlsplit

import pytest
from confluent_kafka import KafkaError
from pydantic import ValidationError

from runtime import kafka
from runtime.admin import Admin
from runtime.client_options import ALLOWED
from runtime.errors import SetupError
from runtime.new_topics import Request
from runtime.settings import Settings
from runtime.tokens import tokens_of
from runtime.topic_settings import Found, faults
from schemas.topics import SHARED
from tests.docs.pages import DOCS
from tests.support import free_port, managed

TOPICS = {topic.name: topic for topic in SHARED}


GUARDED = """acks request.required.acks topic.acks enable.idempotence delivery.timeout.ms retries transactional.id
partitioner isolation.level enable.auto.commit auto.offset.reset group.id message.max.bytes default.topic.config"""


def test_the_manual_lists_every_option():
    manual = (DOCS / "kafka.md").read_text()
    assert [name for name in ALLOWED if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("name", GUARDED.split())
def test_no_option_weakens_a_guarantee(name):
    with pytest.raises(ValidationError, match=f"{name} cannot be set"):
        Settings(kafka_options={name: "1"})


def test_options_reach_the_clients_that_have_them(monkeypatch, tmp_path):
    config = tmp_path / "fleetwire.toml"
    config.write_text('[kafka_options]\nclient.rack = "a"\n"linger.ms" = 7\ncheck.crcs = true')
    monkeypatch.setenv("FLEETWIRE_CONFIG", str(config))
    for client in ("Producer", "Consumer"):
        monkeypatch.setattr(kafka, client, dict)
    settings = Settings(kafka="127.0.0.1:1", kafka_compression="zstd")
    names = ("client.rack", "linger.ms", "check.crcs", "compression.type", "acks")
    assert [*map(kafka.producer(settings, {"linger.ms": 1}).get, names)] == ["a", "7", None, "zstd", "all"]
    assert [*map(kafka.consumer(settings).get, names)] == ["a", None, "true", None, None]


def test_a_wrong_value_is_named_at_the_start():
    with pytest.raises(SetupError, match=r"fetch\.min\.bytes"):
        Admin(Settings(kafka=f"127.0.0.1:{free_port()}", kafka_options={"fetch.min.bytes": "many"}))


def test_options_that_do_not_fit_a_client_are_named():
    options = {"fetch.max.bytes": 500_000, "socket.timeout.ms": 120_000}
    settings = Settings(kafka=f"127.0.0.1:{free_port()}", kafka_options=options)
    with pytest.raises(SetupError, match=r"settings are refused: .*fetch\.max\.bytes"):
        kafka.consumer(settings)
    with pytest.raises(SetupError, match=r"settings are refused: .*socket\.timeout\.ms"):
        kafka.producer(settings, {"transactional.id": "a", "transaction.timeout.ms": 60_000})


def test_a_token_is_shared_renewed_at_half_its_life_and_kept_through_an_outage(monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    with managed.Provider(lifetime=100) as provider:

        def token():
            return tokens_of(Settings(**provider.login())).current().value.get_secret_value()

        first = token()
        now += 49
        assert (token(), len(provider.issued)) == (first, 1)
        now, provider.away = now + 2, True
        assert token() == first
        now, provider.away = now + 3, False
        assert token() == provider.issued[1] != first


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"kafka_password": "hunter2"}, "401 invalid_client"),
        ({"kafka_password": None}, "its secret as kafka_password"),
        ({"kafka_oauth_url": None}, "either kafka_oauth_url"),
        ({"kafka_oauth_url": "token"}, "must be a URL"),
        ({"kafka_oauth_ca_file": "missing.pem"}, "missing.pem"),
    ],
)
def test_a_wrong_oidc_setting_is_named(wrong, cause):
    with managed.Provider() as provider, pytest.raises(SetupError, match=cause) as refusal:
        kafka.client_config(Settings(kafka="127.0.0.1:1", **provider.login() | wrong))
    assert "hunter2" not in str(refusal.value)


def test_a_token_for_msk_is_signed_with_the_aws_credentials(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    settings = Settings(
        kafka="127.0.0.1:1", kafka_security="SASL_SSL", kafka_sasl_mechanism="OAUTHBEARER", kafka_aws_region="eu-west-1"
    )
    with pytest.raises(SetupError, match="no AWS credentials"):
        kafka.client_config(settings)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
    token, expires_at, *_ = kafka.client_config(settings)["oauth_cb"](None)
    query = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
    assert query["Action"] == ["kafka-cluster:Connect"]
    assert query["X-Amz-Credential"][0].split("/")[::2] == ["dummy", "eu-west-1", "aws4_request"]
    assert os.environ.pop("AWS_ROLE_SESSION_NAME") == "fleetwire"
    assert 800 < expires_at - time.time() <= 900


@pytest.mark.parametrize(
    ("replication", "live", "registered", "expected"),
    [(None, 1, 1, (1, "1")), (None, 2, 2, (2, "1")), (None, 2, 3, (3, "2")), (None, 5, 5, (3, "2")), (3, 2, 2, None)],
)
def test_replicas_leave_one_broker_free_to_restart(replication, live, registered, expected):
    request = Request.first(TOPICS["devices"], 6, replication, live)
    while request and request.replicas > registered:
        request = request.after(KafkaError(KafkaError.INVALID_REPLICATION_FACTOR))
    assert (request and (request.replicas, request.config["min.insync.replicas"])) == expected


@pytest.mark.parametrize(
    ("topic", "replicas", "config", "expected"),
    [
        ("devices", 3, {}, []),
        ("devices", 3, {"cleanup.policy": "compact,delete"}, [True]),
        ("devices", 3, {"cleanup.policy": "delete", "retention.ms": "-1"}, [False]),
        ("devices", 3, {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "9"}, [True]),
        ("positions", 3, {"cleanup.policy": "compact"}, [True]),
        ("positions", 3, {"retention.ms": "1000"}, []),
        ("positions", 3, {"max.message.bytes": "65536"}, [False]),
        ("positions", 3, {"unclean.leader.election.enable": "true"}, [False]),
        ("positions", 3, {"min.insync.replicas": "1"}, [False]),
        ("positions", 2, {"min.insync.replicas": "2"}, [False]),
        ("positions", 2, {"min.insync.replicas": "1"}, []),
    ],
)
def test_which_settings_lose_data_and_which_are_warned_of(topic, replicas, config, expected):
    config = TOPICS[topic].config | config
    found = Found(TOPICS[topic], replicas, config, frozenset(config))
    assert [fault.loses_data for fault in faults({topic: found})] == expected


@pytest.mark.parametrize(
    ("size", "chosen", "warnings"), [("1000", [], 1), ("1000", ["retention.bytes"], 0), ("-1", [], 0)]
)
def test_a_limit_on_size_that_comes_from_the_cluster_is_warned_of(size, chosen, warnings):
    topic = TOPICS["positions"]
    found = faults({"positions": Found(topic, 1, topic.config | {"retention.bytes": size}, frozenset(chosen))})
    assert [(fault.loses_data, "set retention.bytes=-1" in fault.text) for fault in found] == [(False, True)] * warnings
