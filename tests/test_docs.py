"""The manual's links lead somewhere, and its commands and their options exist."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import typer
from markdown_it import MarkdownIt

from faradic_ui.cli import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("examples/*/README.md"))]


@cache
def tokens(page):
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
    return [each for block in blocks for each in (block, *(block.children or ()))]


def anchors(page):
    found = tokens(page)
    headings = [found[n + 1].content for n, token in enumerate(found) if token.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link."""
    for token in tokens(page):
        url = urlsplit(token.attrs.get("href") or token.attrs.get("src") or "")
        if not url.scheme and (url.path or url.fragment):
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment)


def test_links_and_anchors_resolve():
    broken = [
        f"{page.relative_to(ROOT)}: {target}#{anchor}"
        for page in PAGES
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


def test_every_page_is_linked():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert not [page.name for page in ROOT.glob("docs/**/*.md") if page not in linked]


@cache
def commands():
    return typer.main.get_command(app)


def unknown_words(line):
    command = root = commands()
    for word in (each.strip("[],") for each in line.split()):
        if word in ("|", "#", "&&") or command.name == "analyze":  # its options are the therapy's
            return
        if word.startswith("--"):
            known = {
                name
                for each in (*root.params, *command.params)
                for name in (*each.opts, *each.secondary_opts)
            }
            if word.partition("=")[0] not in {*known, "--help"}:
                yield word
        elif word in getattr(command, "commands", ()):
            command = command.commands[word]
        elif hasattr(command, "commands") and word.islower() and "--operator" not in line:
            yield word


def test_commands_and_their_options_exist():
    lines = {
        line
        for page in PAGES
        for token in tokens(page)
        if token.type in ("fence", "code_inline")
        for line in re.findall(r"^(?:\$ |\.venv/bin/)?faradic (.*)", token.content, re.MULTILINE)
    }
    lines -= {"audit checkpoint"}  # the text that begins a signed message
    assert len(lines) > 50
    assert not {line: words for line in lines if (words := list(unknown_words(line)))}


def test_every_command_is_in_the_table():
    table = (ROOT / "docs/plans.md").read_text(encoding="utf-8")
    assert not [name for name in commands().commands if f"| `faradic {name}" not in table]
