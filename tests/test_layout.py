"""The packages import in one direction, and keep to each other's declared interfaces."""

import ast
import importlib.util

import pytest

from nlspec.compiler.cache import PACKAGES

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


def test_only_public_modules_are_loose():
    loose = {module.split(".")[1] for module in SOURCES} - set(PACKAGES)
    assert loose == {"__init__", "__main__", "cli", "distributed", "jax", "reference", "ufuncs"}


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_point_one_way(package):
    allowed = PACKAGES[: PACKAGES.index(package) + 1]
    names = [name for module in SOURCES if module.split(".")[1] == package for name in imported(module)]
    assert [name for name in names if name.startswith("nlspec.") and name.split(".")[1] not in allowed] == []


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.mark.parametrize("module", [module for module in SOURCES if ".compiler." not in module])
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
