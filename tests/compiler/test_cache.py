import json
import os
import shutil
import subprocess
import sys
import types

import numba
import pytest
from numba.core import compiler

from nlspec.compiler import cache, storage
from nlspec.compiler.jit import compiled

from ..conftest import ROOT, environment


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


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_changed_numba_costs_one_warning_and_the_cache(fresh, monkeypatch, name):
    monkeypatch.delattr(compiler.CompileResult, name)
    with pytest.warns(RuntimeWarning, match="cannot use its disk cache") as warned:
        assert [is_hit(fresh()) for _ in range(3)] == [False] * 3
    assert len(warned) == 1 and not cache.is_saving()


def test_a_renamed_slot_for_the_cache_is_noticed(fresh):
    with pytest.warns(RuntimeWarning, match="has changed load_overload"):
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


def home(folder):
    """The variables that put the user's cache folder inside `folder`, on any system."""
    return dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(folder)) | {"NUMBA_CACHE_DIR": ""}


def test_from_a_cold_race_to_an_edit_and_back(python, copy, tmp_path):
    variables, sources = home(tmp_path / "home") | {"PYTHONDONTWRITEBYTECODE": "1"}, set(copy.rglob("*"))
    command = [sys.executable, "-c", PROBE]
    options = {"cwd": copy.parent, "env": environment(**variables), "stdout": subprocess.PIPE}
    racers = [subprocess.Popen(command, **options) for _ in range(2)]
    assert [racer.communicate(timeout=300)[0].split()[0] for racer in racers] == [b"42"] * 2

    constant = copy / "special" / "constant.py"
    status = constant.stat()
    for answer, hits in (43, 0), (42, 1):  # two versions, of which neither evicts the other
        constant.write_text(f"ANSWER = {answer}\n")
        os.utime(constant, ns=(status.st_atime_ns, status.st_mtime_ns))  # neither the size nor the time shows the edit
        assert python(PROBE, **variables) == f"{answer} {hits}"
    assert len(list((tmp_path / "home").rglob("nlspec-cache/*.probe.answer-*.nbc"))) == 2
    assert set(copy.rglob("*")) == sources  # what pip did not install, it would not remove


@pytest.mark.parametrize("moment", ["before", "after"])
def test_an_edit_beside_a_running_process_never_reaches_the_cache(python, copy, tmp_path, moment):
    """The edit comes before or after the constant is imported, and is undone at the end or not."""
    constant = copy / "bodies" / "floor" / "constant.py"
    constant.parent.mkdir()
    constant.write_text("ANSWER = 42\n")
    imports = "from ..compiler.jit import compiled\nfrom ..bodies.floor.constant import ANSWER\n"
    (copy / "stepping" / "probe.py").write_text(imports + "@compiled\ndef answer():\n    return ANSWER\n")
    probe, variables = PROBE.replace("kernels", "stepping"), home(tmp_path / "home") | {"PYTHONDONTWRITEBYTECODE": "1"}
    edit, load = f"open({str(constant)!r}, 'w').write('ANSWER = %d')", "import nlspec.bodies.floor.constant"
    steps = [edit % 43, load, edit % 42] if moment == "before" else [load, edit % 43]
    ran, stored = (43, 42) if moment == "before" else (42, 43)
    assert python("; ".join(["import nlspec", *steps, probe]), **variables) == f"{ran} 0"
    assert python(probe, **variables) == f"{stored} 0"
    if moment == "after":  # the digest covers subfolders, so this edit is seen too
        constant.write_text("ANSWER = 44\n")
        assert python(probe, **variables) == "44 0"


def test_nowhere_to_cache(python, copy, tmp_path):
    (tmp_path / "file").touch()  # a file in the folder's place stops root too, as permissions would not
    printed = python(PROBE, **home(tmp_path / "file"), PYTHONWARNINGS="error")
    assert printed == "42 0" and not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("value", ["", "relative"])
def test_the_folder_does_not_follow_the_working_directory(monkeypatch, value):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", value)
    assert storage.cache_folder().is_absolute()


def test_the_entries_unused_for_longest_make_room(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_MOST_BYTES", 250)
    times = {"read lately.nbc": (9, 1), "old.nbc": (2, 2), "new.nbc": (5, 5), "the user's.txt": (0, 0)}
    for name, (read, written) in times.items():
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (10**9 + 100 * read, 10**9 + 100 * written))
    if (tmp_path / "old.nbc").stat().st_atime != 10**9 + 200:
        pytest.skip("this system does not keep access times")
    assert storage.write(tmp_path / "newest.nbc", b"code")
    assert {path.name for path in tmp_path.iterdir()} == {*times, "newest.nbc"} - {"old.nbc"}


@pytest.mark.parametrize("error", [TimeoutError("time limit"), RuntimeError("time limit")])
def test_an_exception_from_a_signal_handler_is_no_fault_of_the_cache(fresh, monkeypatch, error):
    def interrupted(*args):
        raise error

    assert not is_hit(fresh())
    for owner, name in (storage.Path, "read_bytes"), (compiler.CompileResult, "_rebuild"):
        with monkeypatch.context() as patch, pytest.raises(type(error), match="time limit"):
            patch.setattr(owner, name, interrupted)
            is_hit(fresh())
    assert is_hit(fresh()) and cache.is_saving()
