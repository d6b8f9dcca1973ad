"""Settings as people give them: by flag, by variable and in a file."""

import codecs
import os
import subprocess
import sys
from ipaddress import ip_network
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from decoders.worker.settings import WorkerSettings
from fleetwire.cli import main
from fleetwire.cli.options import KAFKA_FLAGS, with_settings
from fleetwire.local.settings import LocalSettings
from runtime.config_file import MAX_BYTES
from runtime.endpoints import Endpoints
from runtime.errors import SetupError
from runtime.settings import Settings

FILE = '# 车队\nprefix = "file"\ntile_attribution = "© 地图"\n\n[protocols.jt808]\ntime_zone = "+07:00"\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    """The settings that a command receives."""
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def run(*flags, file=None, model=LocalSettings, **variables):
        os.environ.update({f"FLEETWIRE_{name.upper()}": value for name, value in variables.items()})
        if file is not None:
            (tmp_path / "gateway.toml").write_bytes(file if isinstance(file, bytes) else file.encode())
            flags = (*flags, "--config", str(tmp_path / "gateway.toml"))
        return click.command()(with_settings(model)(lambda settings: settings))(flags, standalone_mode=False)

    return run


def test_a_flag_beats_a_variable_which_beats_the_file(load):
    settings = load("--workers", "3", workers="2", partitions="2", file="workers = 1\npartitions = 1\nbatch_size = 1")
    assert (settings.workers, settings.partitions, settings.batch_size, settings.policy) == (3, 2, 1, "open")


def test_tables_are_merged_key_by_key(load):
    file = "[ports]\njt808 = 1\nteltonika = 1\nfiretruck = 1"
    settings = load("--ports", '{"jt808": 3}', ports__jt808="2", ports__teltonika="2", file=file)
    assert settings.ports == {"jt808": 3, "teltonika": 2, "firetruck": 1}


def test_a_variable_reaches_one_option_of_a_protocol(load):
    settings = load(protocols__jt808__retries="5", file=FILE)
    assert settings.protocols == {"jt808": {"time_zone": "+07:00", "retries": "5"}}


def test_a_flag_turns_off_what_the_file_turns_on(load):
    assert load("--no-create-topics", file="create_topics = true").create_topics is False


def test_an_empty_variable_is_not_set(load):
    assert load(prefix="", file=FILE).prefix == "file"


def test_a_variable_names_the_file(load, tmp_path):
    (tmp_path / "other.toml").write_text(FILE, encoding="utf-8")
    assert load(config=str(tmp_path / "other.toml")).prefix == "file"


@pytest.mark.parametrize("text", ["jt808,teltonika", " jt808, teltonika,", "jt808 teltonika", '["jt808", "teltonika"]'])
@pytest.mark.parametrize("name", ["listen", "tls"])
def test_lists(load, name, text):
    assert getattr(load(f"--{name}", text), name) == ["jt808", "teltonika"]
    assert getattr(load(file=f"{name} = '{text}'"), name) == ["jt808", "teltonika"]
    assert getattr(load(file="", **{name: text}), name) == ["jt808", "teltonika"]


def test_a_list_of_networks(load):
    networks = load(radio_audio_networks="10.0.0.0/8,::1").radio_audio_networks
    assert networks == [ip_network("10.0.0.0/8"), ip_network("::1")]


def test_servers_as_a_list_and_paths_from_home(load):
    settings = load(file='kafka = ["a:9092", "b:9092"]\ndata_dir = "~/fleet"')
    assert (settings.kafka, settings.data_dir) == ("a:9092,b:9092", Path.home() / "fleet")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_editors_save_them(load, encoding, line_end):
    settings = load(file=FILE.replace("\n", line_end).encode(encoding))
    assert (settings.prefix, settings.tile_attribution) == ("file", "© 地图")
    assert settings.protocols == {"jt808": {"time_zone": "+07:00"}}


def test_a_role_passes_over_the_keys_of_others(load):
    file = 'batch_size = 5\nmax_connections = 9\napi = "http://localhost"\nsms_port = 1\npart_wait = 3\nworkers = 2'
    assert load(file=file, model=WorkerSettings).batch_size == 5


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ('polcy = "registered"', "no setting 'polcy'; did you mean policy?"),
        ("max-connections = 9", "did you mean max_connections?"),
        ('FLEETWIRE_HOST = "::"', "did you mean host?"),
        ("[qqq]\nbatch_size = 1", "no setting 'qqq'; `fleetwire up --help`"),
        ("[protocols.jt880]", "no setting 'protocols.jt880'; did you mean jt808?"),
        ('[protocols.jt808]\ntimezone = "UTC"', "'protocols.jt808.timezone'; did you mean time_zone?"),
        ('[protocols.jt808]\npolicy = "registered"', "move it above the first [table]"),
        ("batch_size = 0", "bad setting batch_size: Input should be greater than or equal to 1"),
        ("\nprefix = fleet", "not valid TOML: Invalid value (at line 2"),
        (b'\nprefix = "a" # caf\xe9', "line 2: not Unicode text; save the file as UTF-8"),
        pytest.param(codecs.BOM_UTF8 + b"#" * MAX_BYTES, "is larger than", id="huge"),
    ],
)
def test_a_wrong_file_is_refused_with_the_remedy(load, file, message):
    with pytest.raises(SetupError) as refusal:
        load(file=file, model=WorkerSettings)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("variables", "message"),
    [({"tls": "[jt808]"}, "tls: write a list as a,b"), ({"ports": "jt808=1"}, "a table is written as JSON")],
)
def test_a_wrong_variable_is_refused_with_the_remedy(load, variables, message):
    with pytest.raises(SetupError, match=message):
        load(**variables)


def test_a_refusal_is_one_line(tmp_path):
    (tmp_path / "gateway.toml").write_text("batchsize = 5")
    result = CliRunner().invoke(main, ["worker", "--config", str(tmp_path / "gateway.toml")])
    assert result.exit_code == 1
    assert result.output.endswith("there is no setting 'batchsize'; did you mean batch_size?\n")
    assert result.output.count("\n") == 1


def test_without_a_file_no_other_role_is_imported():
    script = "from fleetwire.cli.options import *; import sys; load_settings(Settings, None, {}); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "runtime.settings" in modules
    assert not {"ingest", "streams", "fleetwire.local", "decoders.registry"} & set(modules)


@pytest.mark.parametrize(
    ("flags", "expected"), [([], "north"), (["--prefix", "south"], "south"), (["--kafka", "broker:9092"], "fleetwire")]
)
def test_a_tool_takes_the_prefix_of_the_local_gateway_that_it_finds(tmp_path, flags, expected):
    found = Endpoints(kafka="local", schema_registry="", api="", token="", ports={}, prefix="north")
    (tmp_path / "endpoints.json").write_text(found.model_dump_json())

    @click.command()
    @with_settings(Settings, *KAFKA_FLAGS)
    def tool(settings):
        click.echo(settings.prefix)

    assert CliRunner().invoke(tool, ["--data-dir", str(tmp_path), *flags]).output.strip() == expected
