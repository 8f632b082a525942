"""Free memory, read from made-up copies of Linux's files. All sizes are in MiB."""

import sys

import pytest

import nlspec
from nlspec.frontend import memory

MIB = 2**20


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Sets up a machine with 1000 MiB free, and returns what nlspec finds available."""
    if sys.platform != "linux":
        pytest.skip("the files hold Linux's paths and line ends")
    monkeypatch.setattr(memory, "_PROC", tmp_path)

    def available(version, group, files, root="/", swap=0):
        controller, kind = ("cpu,memory", "cgroup cgroup rw,cpu,memory") if version == 1 else ("", "cgroup2 none rw")
        texts = {
            "meminfo": f"MemTotal: 9999999 kB\nMemAvailable:  {1000 * 1024} kB\nSwapFree:  {swap * 1024} kB\n",
            "self/cgroup": f"8:pids:/other\n0:{controller}:{group}\n",
            "self/mountinfo": f"1 0 8:1 / / rw - ext4 sda rw\n9 1 0:3 {root} {tmp_path}/tree rw shared:4 - {kind}\n",
        }
        for name, value in files.items():
            if isinstance(value, dict):
                value = "".join(f"{field} {size * MIB}\n" for field, size in value.items())
            folder, _, file = name.rpartition("/")
            texts[f"tree/{folder}/memory.{file}"] = f"{value * MIB}\n" if isinstance(value, int) else value
        for name, text in texts.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        return memory.available_bytes() / MIB

    return available


@pytest.mark.parametrize(
    ("version", "group", "files", "expected"),
    [
        (2, "/", {}, 1000),
        (2, "/", {"max": "max\n", "current": 300}, 1000),
        (2, "/", {"max": 500, "current": 300}, 200),
        (2, "/", {"max": 500, "current": 501}, 0),
        (2, "/", {"max": 500, "current": 500, "stat": {"active_file": 30, "inactive_file": 70, "shmem": 9}}, 100),
        (2, "/job/step", {"job/step/max": 400, "job/step/current": 100, "job/max": "max\n"}, 300),
        (2, "/job/step", {"job/step/max": 400, "job/step/current": 100, "job/max": 900, "job/current": 850}, 50),
        (2, "/job", {"other/max": 1, "job/step/max": 1}, 1000),
        (2, "/../outside", {"max": 500, "current": 300}, 200),
        (1, "/", {"limit_in_bytes": "9223372036854771712\n", "usage_in_bytes": 300}, 1000),
        (1, "/job/step", {"job/limit_in_bytes": 500, "job/usage_in_bytes": 300}, 200),
        (1, "/", {"limit_in_bytes": 9, "usage_in_bytes": 8, "stat": {"active_file": 1, "total_active_file": 5}}, 6),
    ],
)
def test_cgroup_limits_less_their_usage(system, version, group, files, expected):
    assert system(version, group, files) == expected


def test_a_container_that_sees_only_its_own_groups(system):
    files = {"limit_in_bytes": 500, "usage_in_bytes": 300, "task/limit_in_bytes": 90, "task/usage_in_bytes": 20}
    assert system(1, "/docker/id/task", files, root="/docker/id") == 70
    assert system(1, "/elsewhere", files, root="/docker/id") == 200


@pytest.mark.parametrize(
    ("version", "files", "expected"),
    [
        (2, {"max": 500, "current": 300}, 264),
        (2, {"max": 500, "current": 300, "swap.max": 10, "swap.current": 4}, 206),
        (1, {"limit_in_bytes": 500, "memsw.limit_in_bytes": 510, "memsw.usage_in_bytes": 4}, 506),
    ],
)
def test_swap_counts_as_far_as_the_cgroup_allows(system, version, files, expected):
    assert system(version, "/", files, swap=64) == expected


def test_a_spectrum_within_the_limit_but_not_within_what_is_left(system):
    system(2, "/", {"max": 500, "current": 400})
    with pytest.raises(MemoryError, match="128 MiB"):
        nlspec.spectrum(nlspec.Algebraic(1, 1), (256,) * 3)


def test_without_linuxs_files(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    assert memory.available_bytes() > 100 * MIB
