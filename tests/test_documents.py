"""The manual's snippets run, and the reference is complete."""

import inspect
import re
import shlex

import pytest

import nlspec
from nlspec.cli import main

from .conftest import ROOT

PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_snippets(page, capsys):
    """A page's snippets run in order, and a comment after `print(...)` is what it prints."""
    namespace = {"__name__": "snippet"}
    for snippet in blocks(page, "python"):
        exec(snippet, namespace)
        assert capsys.readouterr().out.splitlines() == re.findall(r"^ *print\(.*\)  # (.*)$", snippet, re.MULTILINE)


@pytest.mark.parametrize(
    "arguments",
    [
        line
        for page in PAGES
        for block in blocks(page, "sh")
        for line in re.findall(r"(?:^|bin/)nlspec (.*)", block, re.M)
    ],
)
def test_commands(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(arguments, comments=True)) == 0


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    assert [
        target for target in re.findall(r"\]\((?!http)([^)#]+)", PAGES[page]) if not (folder / target).exists()
    ] == []


def test_reference_is_complete():
    names = {*nlspec.__all__, *nlspec.ufuncs.__all__}
    for thing in (getattr(nlspec, name) for name in nlspec.__all__):
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            names.update(name for name in dir(thing) if not name.startswith("_"))
        if callable(thing):
            names.update(inspect.signature(thing).parameters)
    assert {name for name in names if not re.search(rf"\b{name}\b", PAGES["api.md"])} == set()
