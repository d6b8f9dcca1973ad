"""The manual is current, and its links lead somewhere."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest

from schemas.raw import RECEIVED_AT, Kind, Origin
from tests.docs import generate
from tests.docs.pages import CONTENTS, DOCS, README, ROOT, code_blocks, pages, tokens

parsed = cache(tokens)
each_page = pytest.mark.parametrize("page", pages(), ids=lambda page: str(page.relative_to(ROOT)))


def links(page):
    inline = (child for token in parsed(page) for child in token.children or ())
    return [str(url) for child in inline if (url := child.attrGet("href") or child.attrGet("src"))]


@cache
def anchors(page):
    """As GitHub makes them: a repeated heading gets -1, -2 and so on."""
    titles = (
        "".join(child.content for child in text.children)
        for token, text in pairwise(parsed(page))
        if token.type == "heading_open"
    )
    slugs = Counter(re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles)
    return {f"{slug}-{number}" if number else slug for slug, count in slugs.items() for number in range(count)}


def target(page, link):
    path = unquote(urlsplit(link).path)
    return (page.parent / path).resolve() if path else page


def broken_links(page):
    def resolves(link):
        file, anchor = target(page, link), unquote(urlsplit(link).fragment)
        return file.exists() and (not anchor or file.suffix != ".md" or anchor in anchors(file))

    return [link for link in links(page) if not urlsplit(link).scheme and not resolves(link)]


@pytest.mark.thorough
@each_page
def test_links_and_anchors_resolve(page):
    assert broken_links(page) == []


def test_the_check_notices_broken_links(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `up`, too\n[a](#the-up-too) [b](page.md#down) ![c](none.png) `[d](code.md)` [e](page.md)")
    assert broken_links(page) == ["page.md#down", "none.png"]


def test_the_contents_list_every_page():
    listed = {CONTENTS, *(target(CONTENTS, link) for link in links(CONTENTS))}
    assert [page.name for page in DOCS.rglob("*.md") if page not in listed] == [], "add them to docs/README.md"


def test_both_readmes_install_in_the_same_way():
    def commands(page):
        return [line.partition("#")[0].strip() for block in code_blocks(page, "sh")[:2] for line in block.splitlines()]

    assert commands(ROOT / "README.zh-CN.md") == commands(README)


def test_generated_tables_are_current():
    texts = {page: page.read_text(encoding="utf-8") for page in pages()}
    assert {block[2] for text in texts.values() for block in generate.BLOCK.finditer(text)} == generate.TABLES.keys()
    assert {page.parent.name for page, text in texts.items() if generate.BLOCK.search(text)} == {"reference"}
    stale = [page.name for page, text in texts.items() if generate.current(text) != text]
    assert stale == [], "run `python -m tests.docs.generate`"


def test_the_guide_names_every_raw_header_and_kind():
    section = (DOCS / "analytics.md").read_text(encoding="utf-8").partition("## Raw frames")[2]
    names = [RECEIVED_AT, *dict(Origin().headers()), *Kind]
    assert [name for name in names if f"| `{name}` |" not in section] == []
