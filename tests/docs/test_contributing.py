"""The recipes of CONTRIBUTING.md, followed in a copy of the source."""

import json
import re
import shutil

import pytest

from schemas import native
from tests.docs.pages import ROOT, code_blocks
from tests.docs.running import shell

PAGE = ROOT / "CONTRIBUTING.md"
FOLDERS = ("schemas", "runtime", "decoders", "ingest", "streams", "fleetwire", "tests")


def edit(file, pattern, replacement):
    text, count = re.subn(pattern, replacement, file.read_text("utf-8"), count=1, flags=re.MULTILINE)
    assert count == 1
    file.write_text(text, "utf-8")


def snippets(root, section):
    """Each Python block names its file in its first line."""
    parts = (block.partition("\n") for block in code_blocks(PAGE, "python", section))
    return [(root / comment.removeprefix("# "), code) for comment, _, code in parts]


def tried(root, section):
    """The count of tests that the section's commands pass, and the frame that they decode."""
    [script] = code_blocks(PAGE, "sh", section)
    *_, summary, decoded = shell(script, {native.OFF_SWITCH: "1"}, cwd=root).splitlines()
    return int(re.match(r"(\d+) passed", summary)[1]), json.loads(decoded)


@pytest.mark.thorough
def test_a_dialect_and_then_an_alarm_are_added(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("_native"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)

    (dialect, declaration), (examples, example) = snippets(tmp_path, "Add a dialect")
    dialect.write_text(declaration)
    edit(examples, r"^EXTRAS = \[\n", example.removesuffix("]\n"))
    passed, decoded = tried(tmp_path, "Add a dialect")
    assert passed > 1, "the new example was not run"
    assert '"external_voltage_v": 12.5' in json.dumps(decoded["body"]["vendor"])
    assert decoded["positions"][0]["alarms"] == ["sos"]

    (names, name), (dialect, bits) = snippets(tmp_path, "Add an alarm")
    edit(names, r"^SOS = .*\n", rf"\g<0>{name}")
    edit(dialect, r"^ALARMS = .*\n", bits)
    [chinese] = code_blocks(PAGE, "json", "Add an alarm")
    edit(tmp_path / "fleetwire/console/zh/alarms.json", r"^\{\n", rf"\g<0>{chinese}")
    _, decoded = tried(tmp_path, "Add an alarm")
    assert decoded["positions"][0]["alarms"] == ["water_leak"]


def test_the_layout_names_every_package_and_target():
    text = PAGE.read_text("utf-8")
    folders = [each.name for each in (ROOT / "fleetwire").iterdir() if any(each.glob("*.[pj][ys]"))]
    assert [name for name in (*FOLDERS, *folders) if f"`{name}/`" not in text] == []
    targets = set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert set(re.findall(r"`make ([\w-]+)`", text)) == targets - {"run", "demo"}
