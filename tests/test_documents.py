"""The manual's snippets run, and the reference is complete."""

import doctest
import functools
import importlib.util
import inspect
import re
import shlex
from pathlib import Path

import pytest

import nlspec
from nlspec.cli import main

from .conftest import ROOT

PAGES = {page.name: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def promised(snippet):
    """A comment after `print(...)` is what it prints."""
    return re.findall(r"^ *print\(.*\)  # (.*)$", snippet, re.MULTILINE)


def assert_run_in_order(snippets, capsys):
    namespace = {"__name__": "snippet"}
    for snippet in snippets:
        exec(snippet, namespace)
        assert capsys.readouterr().out.splitlines() == promised(snippet)


BY_SECTION = "recipes.md", "derivatives.md"


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(PAGES[page], "python") and page not in BY_SECTION])
def test_python_snippets(page, capsys):
    assert_run_in_order(blocks(PAGES[page], "python"), capsys)


OPENING, *RECIPES = (blocks(section, "python") for section in PAGES["recipes.md"].split("\n## "))


@pytest.mark.parametrize("recipe", [recipe for recipe in RECIPES if recipe and "import jax" not in recipe[0]])
def test_each_recipe_needs_only_the_opening_lines(recipe, capsys):
    assert all(map(promised, recipe))
    assert_run_in_order(OPENING + recipe, capsys)


SCRIPTS = ["".join(blocks(section, "python")) for section in PAGES.get("derivatives.md", "").split("\n## ")]


@pytest.mark.parametrize("script", [pytest.param(script, id=str(n)) for n, script in enumerate(SCRIPTS) if script])
def test_snippets_for_jax_and_torch(script, python):
    """They start threads of their own, so each section gets a process of its own."""
    for framework in re.findall(r"^import .*\b(jax|torch)\b", script, re.MULTILINE):
        if not importlib.util.find_spec(framework):
            pytest.skip(f"{framework} is not installed")
    assert python(script).splitlines() == promised(script)


@pytest.mark.parametrize(
    "arguments",
    [
        line
        for page in PAGES
        for block in blocks(PAGES[page], "sh")
        for line in re.findall(r"(?:^|bin/)nlspec (.*)", block, re.M)
    ],
)
def test_commands(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(arguments, comments=True)) == 0


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", PAGES[page])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    folder = ROOT if page == "README.md" else ROOT / "docs"
    for target, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([^)\s]*)\)", prose(page)):
        assert (folder / target).exists() and (not anchor or anchor in anchors(Path(target).name or page)), target


def test_the_way_from_the_paper_ends_at_real_functions():
    links = re.findall(r"\[`(\w+)`\]\(\.\./(\S+\.py)\)", PAGES["method.md"])
    sources = {path: (ROOT / path).read_text(encoding="utf-8") for _, path in links}
    assert links and [name for name, path in links if not re.search(rf"(def|class) {name}\b", sources[path])] == []


def test_reference_is_complete():
    names = {*nlspec.__all__, *nlspec.ufuncs.__all__}
    for thing in (getattr(nlspec, name) for name in nlspec.__all__):
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            names.update(name for name in dir(thing) if not name.startswith("_"))
        if callable(thing):
            names.update(inspect.signature(thing).parameters)
    assert {name for name in names if not re.search(rf"\b{name}\b", PAGES["api.md"])} == set()


def public_things():
    """Every public function, class, method and property, by name."""
    for module in nlspec, nlspec.ufuncs, nlspec.reference, nlspec.distributed:
        for name in module.__all__:
            thing = getattr(module, name)
            if not inspect.ismodule(thing):
                yield f"{module.__name__}.{name}", thing
            for owner in thing.__mro__ if inspect.isclass(thing) else ():
                for attribute, member in vars(owner).items() if owner.__module__.startswith("nlspec") else ():
                    is_code = callable(member) or isinstance(member, property | functools.cached_property)
                    if is_code and (attribute in ("__call__", "__getitem__") or not attribute.startswith("_")):
                        yield f"{owner.__name__}.{attribute}", member


def test_docstrings_teach_and_their_examples_run():
    runner, lacking = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS), []
    for name, thing in dict(public_things()).items():
        text = inspect.getdoc(thing) or ""
        takes_arguments = inspect.isfunction(thing) and set(inspect.signature(thing).parameters) - {"self"}
        is_member = not name.startswith("nlspec.")
        needed = ["Examples\n---", ">>> "] * (not is_member) + ["Parameters\n---"] * bool(takes_arguments)
        assert text, name
        lacking += [(name, section) for section in needed if section not in text]
        if inspect.isfunction(thing) or inspect.isclass(thing):
            assert len(signature := str(inspect.signature(thing))) < 400 and "numpy._typing" not in signature, name
        runner.run(doctest.DocTestParser().get_doctest(text, {}, name, None, None))
    assert lacking == [] and runner.failures == 0 and runner.tries > 100


def test_the_citation_has_this_version():
    assert f"\nversion: {nlspec.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
