"""One set of TLS and SASL settings serves librdkafka and Faust's client alike.

SCRAM over TLS with each role's own user and ACLs is in tests/deploy/test_pods.py.
"""

import pytest

from runtime.admin import Admin
from runtime.errors import SetupError
from runtime.settings import Settings
from tests.deploy import secure
from tests.deploy.journey import travel
from tests.support import Stack

ROLES = ("ingest", "worker", "streams", "api")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with secure.secure_kafka(tmp_path_factory) as broker:
        yield broker


@pytest.fixture
def stack(broker, tmp_path):
    """The test itself reads without TLS; each role is given its own way in."""
    with Stack(broker.plain, tmp_path, partitions=1) as stack:
        yield stack


def mutual(broker, identity=""):
    return {
        "kafka": broker.mutual,
        "kafka_security": "SSL",
        "kafka_ca_file": broker.folder / "ca.crt",
        "kafka_cert_file": broker.folder / identity / "client.crt",
        "kafka_key_file": broker.folder / identity / "client.key",
    }


def scram(broker):
    return {
        "kafka": broker.scram,
        "kafka_security": "SASL_SSL",
        "kafka_ca_file": broker.folder / "ca.crt",
        "kafka_username": secure.OPERATOR,
        "kafka_password": secure.PASSWORD,
    }


def refusal(role):
    assert role.wait(45) == 1, role.logs()
    assert "Traceback" not in role.logs()
    return role.logs().splitlines()[-1]


def test_all_roles_work_over_mutual_tls(broker, stack):
    for role in [stack.add(name, wait=False, **mutual(broker)) for name in ROLES]:
        role.wait_ready()
    travel(stack.api, stack.ports["jt808"], stack)


def test_every_role_names_a_wrong_password_without_showing_it(broker, stack):
    for role in [stack.add(name, wait=False, **scram(broker) | {"kafka_password": "hunter2"}) for name in ROLES]:
        assert "invalid credentials" in refusal(role)
        assert "hunter2" not in role.logs()


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"kafka_ca_file": "other/ca.crt"}, "certificate verify failed"),
        ({"kafka_ca_file": "missing.crt"}, "ssl.ca.location"),
        ({"kafka_sasl_mechanism": "PLAIN"}, "supported mechanisms: SCRAM-SHA-512"),
    ],
)
def test_other_wrong_settings_are_named(broker, monkeypatch, wrong, cause):
    monkeypatch.chdir(broker.folder)
    with pytest.raises(SetupError, match=cause):
        Admin(Settings(**scram(broker) | wrong)).metadata()


def test_a_certificate_of_another_authority_is_refused(broker):
    with pytest.raises(SetupError, match="certificate"):
        Admin(Settings(**mutual(broker, "other")), patience=2).metadata()
