"""The manual's pages, as a Markdown parser sees them."""

from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
README = ROOT / "README.md"
CONTENTS = DOCS / "README.md"


def pages():
    return [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def code_blocks(page, language, section=None):
    """With `section`, only those under that heading."""
    blocks, heading = [], None
    for before, token in pairwise(tokens(page)):
        if before.type == "heading_open":
            heading = token.content
        elif token.type == "fence" and token.info == language and section in (None, heading):
            blocks.append(token.content)
    return blocks
