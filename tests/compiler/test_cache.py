import json
import os
import shutil
import subprocess
import sys
import types

import numba
import pytest
from numba.core import caching, compiler

from nlspec.compiler import cache
from nlspec.compiler.jit import compiled

from ..conftest import ROOT, environment, posix


def test_repeated_calls_neither_compile_nor_load_nor_grow(python, tmp_path):
    def first_compiles(folder, *sizes):
        source = "import sys; from tests.compiler.entry_points import main; main(*sys.argv[1:])"
        report = json.loads(python(source, tmp_path / folder, *sizes, NUMBA_NUM_THREADS="2"))
        assert report["compiled or loaded again"] == [] and report["grew"] == []
        return set(report["compiled at first"])

    assert first_compiles("large first", "large", "small") >= {"_box_loop", "_share_out"}
    assert first_compiles("small first", "small", "large") >= {"_box_loop", "_share_out"}
    assert first_compiles("large first", "small", "large") == set()  # a later process, which finds everything


def _first(values):
    return values[0]


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes dispatchers of one function of nlspec's, as new processes would, with a cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_supported", True)
    monkeypatch.setattr(cache, "_writable", True)
    function = types.FunctionType(_first.__code__, globals())
    function.__module__ = "nlspec.special"
    return lambda: compiled(function)


def is_hit(dispatcher):
    assert dispatcher((7, 0.5)) == 7
    return bool(dispatcher.stats.cache_hits)


def test_this_numba_is_supported(fresh):
    assert [is_hit(fresh()), is_hit(fresh())] == [False, True] and cache.is_saving()


def test_types_that_print_alike_have_their_own_entries(fresh):
    members = numba.int64, numba.float64
    plain, starred = numba.types.Tuple(members), numba.types.StarArgTuple(members)
    kinds = [plain, starred, numba.types.Tuple([plain, numba.int64]), numba.types.Tuple([starred, numba.int64])]
    for hits in 0, 1:
        for kind in kinds:
            dispatcher = fresh()
            dispatcher.compile((kind,))
            assert dispatcher.signatures == [(kind,)] and len(dispatcher.stats.cache_hits) == hits


def test_any_damage_is_a_miss(fresh, tmp_path, rng):
    dispatcher = fresh()
    dispatcher((7.0,))
    (other,) = tmp_path.rglob("*.nbc")
    dispatcher((7, 0.5))
    (entry,) = set(tmp_path.rglob("*.nbc")) - {other}
    intact = entry.read_bytes()
    damaged = [b"", intact[:1000], intact[:-1], intact + b"\0", other.read_bytes()]
    damaged += [intact[:512] + bytes(2048) + intact[2560:]]
    for place in 0, len(intact) - 1, *rng.integers(len(intact), size=100):
        damaged.append(intact[:place] + bytes([intact[place] ^ 1 << place % 8]) + intact[place + 1 :])
    for content in damaged:
        entry.write_bytes(content)
        assert cache.DiskCache(dispatcher.py_func).load_overload(dispatcher.signatures[1], dispatcher.targetctx) is None
    assert [is_hit(fresh()), is_hit(fresh())] == [False, True]  # the compile repairs it


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (caching, "FunctionCache"),
        (caching.Cache, "cache_path"),
        (compiler.CompileResult, "_reduce"),
        (compiler.CompileResult, "_rebuild"),
    ],
)
def test_a_changed_numba_costs_one_warning_and_the_cache(fresh, monkeypatch, owner, name):
    monkeypatch.delattr(owner, name)
    if name == "cache_path":
        monkeypatch.delattr(caching._Cache, name)
    with pytest.warns(RuntimeWarning, match="cannot use its disk cache") as warned:
        assert [is_hit(fresh()) for _ in range(3)] == [False] * 3
    assert len(warned) == 1 and not cache.is_saving()


def test_a_renamed_slot_for_the_cache_is_noticed(fresh):
    with pytest.warns(RuntimeWarning, match="_renamed is not the cache"):
        cache.attach_cache(numba.njit(_first), "_renamed", _first)


PROBE = "from nlspec.kernels.probe import answer; print(answer(), len(answer.stats.cache_hits))"


@pytest.fixture
def copy(tmp_path):
    """The package with no machine code, and with a function that is quick to compile and uses a distant constant."""
    package = shutil.copytree(ROOT / "nlspec", tmp_path / "nlspec", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "special" / "constant.py").write_text("ANSWER = 42\n")
    imports = "from ..compiler.jit import compiled\nfrom ..special.constant import ANSWER\n"
    (package / "kernels" / "probe.py").write_text(imports + "@compiled\ndef answer():\n    return ANSWER\n")
    return package


def test_from_a_cold_race_to_an_edit(python, copy):
    variables = environment(NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1")
    command = [sys.executable, "-c", PROBE]
    racers = [subprocess.Popen(command, cwd=copy.parent, env=variables, stdout=subprocess.PIPE) for _ in range(2)]
    assert [racer.communicate(timeout=300)[0].split()[0] for racer in racers] == [b"42"] * 2
    assert python(PROBE, NUMBA_CACHE_DIR="", PYTHONDONTWRITEBYTECODE="1") == "42 1"

    (entry,) = copy.rglob("*.probe.answer-*.nbc")
    constant = copy / "special" / "constant.py"
    status = constant.stat()
    constant.write_text("ANSWER = 43\n")
    os.utime(constant, ns=(status.st_atime_ns, status.st_mtime_ns))  # neither the size nor the time shows the edit
    assert python(PROBE, NUMBA_CACHE_DIR="") == "43 0" and not entry.exists()


@posix
def test_nowhere_to_cache(python, copy):
    # A file in each cache folder's place stops root too, as permissions would not.
    for folder in {source.parent for source in copy.rglob("*.py")}:
        (folder / "__pycache__").touch()
    printed = python(PROBE, HOME="/dev/null", XDG_CACHE_HOME="/dev/null", NUMBA_CACHE_DIR="", PYTHONWARNINGS="error")
    assert printed == "42 0" and not list(copy.rglob("*.nbc"))
