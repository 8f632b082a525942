"""The packages import in one direction, and keep to each other's declared interfaces."""

import ast
import importlib.util
import re

import pytest

from nlspec.compiler.sources import PACKAGES

from .conftest import ROOT

SOURCES = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / "nlspec").rglob("*.py")}


def nodes(module):
    return list(ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))))


def imported(module):
    """The full name of everything that the module imports."""
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def test_only_public_modules_are_outside_the_packages():
    outside = {module.split(".")[1] for module in SOURCES} - set(PACKAGES)
    assert outside <= {"__init__", "__main__", "array_api", "cli", "distributed", "jax", "reference", "ufuncs"}


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_one_way(package):
    allowed = PACKAGES[: PACKAGES.index(package) + 1]
    names = [name for module in SOURCES if module.split(".")[1] == package for name in imported(module)]
    assert [name for name in names if name.startswith("nlspec.") and name.split(".")[1] not in allowed] == []


@pytest.mark.parametrize("package", sorted({module.split(".")[1] for module in SOURCES if module.count(".") > 2}))
def test_imports_point_one_way_between_subfolders(package):
    floors = importlib.import_module(f"nlspec.{package}").FLOORS
    floor_of = {module: module.split(".")[2] for module in SOURCES if module.split(".")[1] == package}
    assert set(floor_of.values()) == {"__init__", *floors}
    for module, floor in floor_of.items():
        allowed = floors[: floors.index(floor) + 1] if floor in floors else floors
        inside = [name for name in imported(module) if name.startswith(f"nlspec.{package}.")]
        assert [name for name in inside if name.split(".")[2] not in allowed] == [], module


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


# `__init__` reads Python's import locks itself, since it must do so before it may import `compiler`.
@pytest.mark.parametrize("module", [m for m in SOURCES if ".compiler." not in m and m != "nlspec.__init__"])
def test_no_module_reads_anothers_private_names(module):
    assert [name for name in imported(module) if is_private(name.rpartition(".")[2])] == []
    attributes = [node for node in nodes(module) if isinstance(node, ast.Attribute)]
    defined = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    defined |= {getattr(node, "name", getattr(node, "id", None)) for node in nodes(module)}
    foreign = {node.attr for node in attributes if ast.unparse(node.value) not in ("self", "super()")} - defined
    assert [name for name in foreign if is_private(name) or name == "__new__"] == []


def test_only_the_compiler_package_touches_internals():
    internals = "llvmlite", "numba.core", "numba.np", "numba.extending.intrinsic"
    assert [m for m in SOURCES if ".compiler." not in m and any(n.startswith(internals) for n in imported(m))] == []


@pytest.mark.parametrize("library", ["numba", "numpy"])
def test_a_library_is_imported_before_its_parts(library):
    """Only that waits for another thread that is halfway through importing it."""
    lines = (re.search(rf"^(import|from) {library}\b.?", path.read_text("utf-8"), re.M) for path in SOURCES.values())
    assert [m for m, line in zip(SOURCES, lines, strict=True) if line and line[0].endswith(".")] == []
