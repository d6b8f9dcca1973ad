import os

import pytest
from pydantic import ValidationError

from fleetwire.local.folder import claim, lasting_token
from fleetwire.local.settings import LocalSettings
from runtime.endpoints import Endpoints, find_local
from runtime.errors import SetupError
from runtime.settings import Settings


def test_every_kind_of_setting_reaches_the_roles(tmp_path, monkeypatch):
    given = LocalSettings(
        data_dir=tmp_path / "数据",
        token="s3cret",
        create_topics=False,
        batch_size=7,
        idle_timeout=1.5,
        protocols={"jt808": {"time_zone": "+07:00"}},
        listen=["firetruck"],
        tile_attribution='"Maps" © someone',
    )
    monkeypatch.setattr(os, "environ", given.environment())
    assert LocalSettings().model_dump() == given.model_dump()


@pytest.mark.parametrize("values", [{"kafka": "127.0.0.1:1", "broker": "memory"}, {"broker_host": "0.0.0.0"}])
def test_contradictions_are_refused(values):
    with pytest.raises(ValidationError, match="--broker"):
        LocalSettings(**values)


def test_the_token_lasts_and_is_private(tmp_path):
    token = lasting_token(tmp_path)
    assert len(token) == 48
    assert lasting_token(tmp_path) == token
    assert (tmp_path / "token").stat().st_mode & 0o777 == 0o600


def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SetupError, match="change --data-dir"), claim(tmp_path / "file"):
        pass


def test_tools_find_the_earlier_gateway_when_the_later_one_ends(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))

    def publish(name):
        Endpoints(kafka=name, schema_registry="", api="", token="", ports={}).publish(tmp_path / name)

    with claim(tmp_path / "earlier"):
        publish("earlier")
        with claim(tmp_path / "later"):
            publish("later")
            assert find_local(Settings()).kafka == "later"
        assert find_local(Settings()).kafka == "earlier"
    with pytest.raises(SetupError, match="no gateway is running"):
        find_local(Settings())
