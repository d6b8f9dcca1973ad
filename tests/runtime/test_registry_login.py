"""The schema registry's login and certificates, and that no message holds a secret."""

import base64
import json
import logging
import ssl
import traceback

import pytest

from fleetwire.local.settings import LocalSettings
from runtime import registry
from runtime.errors import SetupError
from runtime.registry import SchemaRegistry
from runtime.settings import Settings
from schemas import catalog
from tests.deploy.secure import _write_certificates
from tests.support.schema_registry import FIRST_ID, RegistryServer

SECRET = "s3c/r+t@#?:x"
BASIC = "Basic " + base64.b64encode(f"key:{SECRET}".encode()).decode()


@pytest.fixture(autouse=True)
def _own_answers(monkeypatch):
    monkeypatch.setattr(registry, "UNWANTED_SECONDS", 0.5)
    monkeypatch.setattr(registry, "_answers", {})
    monkeypatch.setattr(registry, "_questions", {})


def schema_id(url, **values):
    settings = Settings(schema_registry=url, **{f"schema_registry_{name}": value for name, value in values.items()})
    return SchemaRegistry(settings).schema_id("devices")


@pytest.mark.parametrize(
    ("header", "in_url", "values"),
    [
        (BASIC, "", {"username": "key", "password": SECRET + "\n"}),
        (BASIC, f"key:{SECRET}@", {}),
        (BASIC, "key:s3c%2Fr%2Bt%40%23%3F%3Ax@", {}),
        (BASIC, "key:outdated@", {"password": SECRET}),
        ("Bearer abc.def", "", {"token": "abc.def\n"}),
    ],
)
def test_a_login_is_sent(header, in_url, values):
    with RegistryServer(login=header) as server:
        assert schema_id(server.url.replace("//", f"//{in_url}"), **values) == FIRST_ID


def test_a_login_in_the_url_leaves_it_and_still_reaches_the_roles_of_up(monkeypatch):
    settings = LocalSettings(schema_registry=f"https://key:{SECRET}@registry.invalid:8081/path")
    assert settings.schema_registry == "https://registry.invalid:8081/path"
    assert "s3c" not in repr(settings) + settings.model_dump_json()
    for name, value in settings.environment().items():
        monkeypatch.setenv(name, value)
    assert Settings().schema_registry_username == "key"
    assert Settings().schema_registry_password.get_secret_value() == SECRET


@pytest.mark.parametrize(
    ("url", "values", "cause"),
    [
        ("http://key:{secret}@{host}", {}, "401 .* check schema_registry_username"),
        ("http://{host}", {"token": SECRET}, r"401 <html>Not signed in with Bearer \*\*\*"),
        ("http://{host}", {"token": f"{SECRET}\nmore"}, "one line"),
        ("http://{host}", {"token": SECRET, "username": "key"}, "not both"),
        ("http://key:{secret}@{host}x", {}, "is no URL"),
        ("key:{secret}@{host}", {}, "must start with http"),
        ("http://{host}", {"ca_file": "ca.crt"}, "must start with https"),
        ("https://{host}", {"ca_file": "missing.crt"}, "cannot use schema_registry_ca_file missing.crt"),
        ("https://{host}", {"cert_file": __file__}, "cannot use schema_registry_cert_file"),
        ("https://{host}", {"key_file": "client.key"}, "needs schema_registry_cert_file"),
    ],
)
def test_a_failure_names_its_cause_and_no_secret(url, values, cause, caplog):
    caplog.set_level(logging.DEBUG)
    with RegistryServer(login="Bearer another") as server, pytest.raises(SetupError, match=cause) as failure:
        schema_id(url.format(secret=SECRET, host=server.url.removeprefix("http://")), **values)
    shown = "".join(traceback.format_exception(failure.value)) + str([vars(record) for record in caplog.records])
    assert "s3c" not in shown
    assert BASIC.split()[1] not in shown


def test_mutual_tls(tmp_path):
    _write_certificates(tmp_path)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "ca.crt")
    tls.load_cert_chain(tmp_path / "broker.pem")
    tls.verify_mode = ssl.CERT_REQUIRED
    trust = {"ca_file": tmp_path / "ca.crt"}
    identity = {"cert_file": tmp_path / "client.crt", "key_file": tmp_path / "client.key"}
    for values, cause in ((identity, "schema_registry_ca_file"), (trust, "cannot reach the schema registry")):
        with RegistryServer(tls=tls) as server, pytest.raises(SetupError, match=cause):
            schema_id(server.url, **values)
    with RegistryServer(tls=tls) as server:
        assert schema_id(server.url, **trust, **identity) == FIRST_ID


@pytest.mark.parametrize(("topic", "name"), [("commands", "command"), ("geofences", "geofence")])
def test_a_default_of_two_braces_is_registered_unchanged(topic, name):
    with RegistryServer() as server:
        SchemaRegistry(Settings(schema_registry=server.url)).schema_id(topic)
    assert list(map(json.loads, server.schemas)) == [catalog.latest(name)]
