"""The supported Python names exist, and the manual's examples need no others."""

import ast
import re
from importlib import import_module

import pytest

from tests.docs.pages import DOCS, ROOT, code_blocks

PAGE = DOCS / "python.md"
ROWS = re.findall(r"^\| `([\w.]+)` \| (.+?) \|", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
SUPPORTED = {module: re.findall(r"`(\w+)`", names) for module, names in ROWS}
"""An empty list stands for all of a module's names."""


@pytest.mark.parametrize("module", SUPPORTED)
def test_supported_names_import(module):
    imported = import_module(module)
    assert [name for name in SUPPORTED[module] if not hasattr(imported, name)] == []


@pytest.mark.parametrize("page", [PAGE, DOCS / "adding-a-protocol.md", DOCS / "protocols/jt808-dialects.md"])
def test_examples_import_only_supported_names(page):
    nodes = ast.walk(ast.parse("\n".join(code_blocks(page, "python"))))
    imports = [(node.module, each.name) for node in nodes if isinstance(node, ast.ImportFrom) for each in node.names]
    ours = [(module, name) for module, name in imports if (ROOT / module.partition(".")[0]).is_dir()]
    assert ours
    assert [name for module, name in ours if module not in SUPPORTED or name not in (SUPPORTED[module] or [name])] == []


def test_the_example_prints_what_it_shows(capsys):
    exec(*code_blocks(PAGE, "python"), {})
    assert [capsys.readouterr().out] == code_blocks(PAGE, "text")


def test_the_glossary_gives_each_released_class_its_new_name():
    rows = re.findall(r"^\| `(\w+)` \| `([\w.]+)` \| `(\w+)` \|", (DOCS / "glossary.md").read_text("utf-8"), re.M)
    assert rows
    assert [getattr(import_module(module), old).__name__ for old, module, _ in rows] == [new for *_, new in rows]
