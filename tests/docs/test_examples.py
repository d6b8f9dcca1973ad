"""The manual's code, run as it stands against real processes. Only addresses and the prefix are replaced."""

import ast
import json
import os
import subprocess
import sys
import tomllib

import pytest

from fleetwire.cli.options import load_settings
from fleetwire.local.settings import LocalSettings
from tests.docs.pages import DOCS, README, code_blocks
from tests.docs.running import output, run, shell
from tests.fleetwire.archive.samples import stored
from tests.pipeline.wire import Wire
from tests.support import FLEETWIRE, free_port, wait_until
from tests.support.stack import environment

GUIDE = DOCS / "analytics.md"
HOWTO = DOCS / "adding-a-protocol.md"
[BEACON] = code_blocks(HOWTO, "python")
FIX, BATTERY = code_blocks(HOWTO, "text")[0].encode().splitlines(keepends=True)


def install(folder, source=BEACON, name="beacon"):
    """Leaves what pip would, and gives the PYTHONPATH that finds it."""
    [(group, points)] = tomllib.loads(code_blocks(HOWTO, "toml")[0])["project"]["entry-points"].items()
    (folder / "beacon.py").write_text(source)
    (info := folder / "beacon-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: beacon\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[{group}]\n{name} = {points['beacon']}\n")
    return str(folder)


@pytest.fixture(scope="module")
def stack(make_stack, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", install(tmp_path_factory.mktemp("site")), prepend=os.pathsep)
        stack = make_stack(archive_url=str(tmp_path_factory.mktemp("data") / "archive"), archive_interval=0.5)
        stack.beacon_port = free_port()
        roles = [stack.add("ingest", wait=False, ports={"beacon": stack.beacon_port})]
        roles += [stack.add(name, wait=False) for name in ("worker", "streams", "api", "archive")]
        for role in roles:
            role.wait_ready()
        yield stack


def here(stack, code):
    return (
        code.replace("127.0.0.1:9092", stack.settings.kafka)
        .replace("http://127.0.0.1:8080", stack["api"].url)
        .replace('"fleetwire.', f'"{stack.settings.prefix}.')
        .replace('"analyst"', f'"{stack.settings.prefix}-analyst"')
        .replace(", 5015)", f", {stack.settings.port(5015)})")
        .replace("~/.local/share/fleetwire/archive", stack.settings.archive_url)
    )


def typed(stack, script):
    """The variables stand in for the file by which the commands find a local `up`."""
    return shell(here(stack, script), environment(stack.values | {"api": stack["api"].url}))


def imported(code):
    nodes = list(ast.walk(ast.parse(code)))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names}


@pytest.fixture(scope="module")
def first_steps(stack):
    """What the README's commands print."""
    return typed(stack, *code_blocks(README, "sh", "Send a position and read it")).splitlines()


def test_the_readme_sends_a_frame_and_shows_it(first_steps):
    acknowledgement, position = first_steps[0], json.loads(first_steps[1])
    assert acknowledgement.startswith("7e80010005013800138000")
    assert acknowledgement[-14:-4] == "0001020000"  # serial 1 of 0x0200: success
    assert (position["latitude"], position["longitude"], position["alarms"]) == (32.0603, 118.7969, ["sos"])


def test_the_readme_consumer(stack, first_steps):
    [code] = code_blocks(README, "python")
    assert len(code.splitlines()) <= 10
    assert imported(code) == {"confluent_kafka"}
    with subprocess.Popen([sys.executable, "-uc", here(stack, code)], stdout=subprocess.PIPE, text=True) as consumer:
        try:
            assert consumer.stdout.readline() == "13800138000 2025-03-01 08:00:00+00:00 32.0603 118.7969\n"
        finally:
            consumer.kill()


@pytest.mark.usefixtures("first_steps")
def test_an_added_protocol_goes_from_socket_to_state(stack):
    """It follows the examples above, which read the first position."""
    with Wire(stack.beacon_port) as wire:
        assert wire.send(b"noise\n" + FIX[:9]).send(FIX[9:] + b"B42,9,?\n").take(8) == b"OK7\nOK9\n"
    with Wire(stack.beacon_port, udp=True) as wire:
        assert wire.send(BATTERY).take(4) == b"OK8\n"

    [position] = stack.read("positions", 1, key="beacon:B42")
    assert (position["time"], position["latitude"], position["longitude"]) == (1_740_816_000_000, 54.6872, 25.2797)
    state = stack.read("device-state", 1, key="beacon:B42", where=lambda s: s["signals"] and s["position"])[-1]
    assert (state["position"], state["signals"]) == (position, {"battery_percent": 81})
    assert {each["cause"] for each in stack.read("rejected", 2, where=lambda each: each["protocol"] == "beacon")} == {
        "a line starts with an id and a serial number",
        "neither a fix nor a battery report",
    }
    wait_until(lambda: "54.6872" in stack.api.get("/api/devices/beacon/b42").text, "the API to show the beacon")

    tailed = stack.run("tail", "decoded.beacon", "--from-beginning", "--count", 2)
    assert [json.loads(line)["message"] for line in tailed.stdout.splitlines()] == ["fix", "battery"], tailed.stderr
    reader = (
        here(stack, code_blocks(GUIDE, "python", "Read the topics")[0])
        + "print(list(records('decoded.beacon'))[1]['body'])"
    )
    assert output(sys.executable, "-c", reader) == "('fleetwire.beacon.Battery', {'battery_percent': 81})\n"


@pytest.mark.usefixtures("first_steps")
def test_the_walk_from_a_tracker_to_the_map_and_an_alarm(stack):
    _, *steps, last = code_blocks(DOCS / "first-tracker.md", "sh")  # the first starts the gateway
    printed = typed(stack, "".join(steps))
    assert '"name": "My van"' in printed
    [alarm] = wait_until(lambda: stack.api.get("/api/alarms/open?protocol=teltonika").json(), "the banner's alarm")
    assert (alarm["device_id"], alarm["alarm"]) == ("350000000000000", "sos")
    assert alarm["event_id"] in typed(stack, f"{steps[0].splitlines()[0]}\n{last}")  # with the line that sets DEVICE
    device = "/api/devices/teltonika/350000000000000"
    assert wait_until(lambda: stack.api.get(device).json()["state"]["position"], "its place on the map")["fix_valid"]


@pytest.mark.usefixtures("first_steps")
def test_the_walk_to_yesterdays_data(stack, tmp_path):
    walk = DOCS / "first-notebook.md"
    typed(stack, *code_blocks(walk, "sh", "1. Have a yesterday"))
    for table, count in {"positions": 600, "signals": 600, "alarms": 16}.items():
        url = f"{stack.settings.archive_url}/{table}"
        wait_until(lambda url=url, count=count: sum("13900" in row["device_id"] for row in stored(url)) >= count, table)
    cells = here(stack, "\n".join(code_blocks(walk, "python")))
    assert imported(cells) == {"datetime", "pathlib", "zoneinfo", "polars"}
    check = "print(*per_vehicle['positions'], fuel.height, *alarms['alarm'].unique())"
    assert output(sys.executable, "-c", cells + check, cwd=tmp_path).splitlines()[-1] == "144 144 288 sos"
    assert len((tmp_path / "yesterday.csv").read_text().splitlines()) == 1 + 288


def test_decode_reads_an_added_protocol(tmp_path):
    printed = output(*FLEETWIRE, "decode", "-p", "beacon", input=FIX.hex(), env={"PYTHONPATH": install(tmp_path)})
    message = json.loads(printed)
    assert (message["device_id"], message["serial"], len(message["positions"])) == ("B42", 7, 1)
    assert message["body"] == {"time": "2025-03-01T08:00:00.000Z", "latitude": 54.6872, "longitude": 25.2797}


def test_a_changed_schema_gets_a_new_id_and_the_old_one_can_be_kept(tmp_path):
    def python(folder, source, *arguments):
        (tmp_path / folder).mkdir()
        return output(sys.executable, *arguments, env={"PYTHONPATH": install(tmp_path / folder, source)})

    show_ids = "import decoders.registry, schemas.catalog as c; print(*c.versions('decoded_beacon').values())"
    saved = python("saved", BEACON, "-m", "decoders.schema", "beacon")
    [first] = python("first", BEACON, "-c", show_ids).split()
    changed = BEACON.replace('"int"', '"long"') + f"import json\nEARLIER_SCHEMAS = [json.loads({saved!r})]"
    kept, second = python("second", changed, "-c", show_ids).split()
    assert first == kept != second
    assert 2**30 <= int(second) < 2**31


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        (BEACON, "jt808", "beacon and decoders.jt808 both add the protocol jt808"),
        (BEACON, "other", "registered under its own name"),
        ("import absent_module", "beacon", "cannot load the protocol beacon from beacon: ModuleNotFoundError"),
    ],
    ids=["taken", "misnamed", "broken"],
)
def test_a_faulty_package_is_named(tmp_path, source, name, message):
    result = run(*FLEETWIRE, "decode", "-p", "jt808", input="", env={"PYTHONPATH": install(tmp_path, source, name)})
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_the_example_of_settings(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))
    (tmp_path / "example.toml").write_text(code_blocks(DOCS / "settings.md", "toml")[0])
    settings = load_settings(LocalSettings, tmp_path / "example.toml", {})
    assert settings.listening_ports() == {"jt808": 7611, "teltonika": 5027}
