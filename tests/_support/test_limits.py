"""The limits of memory and cores are found, wherever a system keeps them."""

import ctypes
import os
import struct
import sys
from math import inf
from types import SimpleNamespace

import pytest

from mwlab._support import cgroups, memory, memory_limit, require_memory, thread_count, threads

V2 = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw"
V1 = (
    "31 23 0:27 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "32 23 0:28 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct"
)


def version_2(folder, size, cores):
    return {f"{folder}/memory.max": size, f"{folder}/cpu.max": f"{cores} 100000"}


def version_1(folder, size, cores):
    return {
        f"memory/{folder}/memory.limit_in_bytes": size,
        f"cpu,cpuacct/{folder}/cpu.cfs_quota_us": cores,
        f"cpu,cpuacct/{folder}/cpu.cfs_period_us": 100000,
    }


TIGHT, LOOSE, NONE = (2 * 10**9, 150000), (9 * 10**9, 600000), (9223372036854771712, -1)
IN_JOB = "4:memory:/slurm/job\n3:cpu,cpuacct:/slurm/job\n0::/"
SYSTEMS = {  # /proc/self/cgroup, /proc/self/mountinfo, and the files under /sys/fs/cgroup
    "v2 container": ("0::/", V2, version_2(".", *TIGHT)),
    "v2 without /proc": ("", "", version_2(".", *TIGHT)),
    "v2 own group": ("0::/a/b", V2, version_2("a", *LOOSE) | version_2("a/b", *TIGHT)),
    "v2 parent": ("0::/a/b", V2, version_2("a", *TIGHT) | version_2("a/b", "max", "max")),
    "v2 beside another": ("0::/a", V2, version_2("a", *TIGHT) | version_2("b", 1000, 1000)),
    "v1 job": (IN_JOB, V1.format("/"), version_1(".", *NONE) | version_1("slurm/job", *TIGHT)),
    "v1 parent": (IN_JOB, V1.format("/"), version_1("slurm", *TIGHT) | version_1(".", *LOOSE)),
    "v1 container": (IN_JOB, V1.format("/slurm/job"), version_1(".", *TIGHT)),
    "v1 within container": (IN_JOB, V1.format("/slurm"), version_1("job", *TIGHT)),
}


@pytest.fixture(autouse=True)
def large_machine(monkeypatch, tmp_path):
    for name in ("MWLAB_MEMORY_GB", "MEM_LIMIT", "CPU_LIMIT", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    pages = {"SC_PHYS_PAGES": 10**8, "SC_PAGE_SIZE": 1000}
    monkeypatch.setattr(os, "sysconf", pages.get, raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(threads, "_quota", cgroups.cpu_quota)
    monkeypatch.setattr(threads, "_threads_start", lambda: True)
    monkeypatch.setattr(memory, "_in_use", lambda: (0, 0, 0))
    monkeypatch.setitem(sys.modules, "resource", None)


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_control_group_binds(system, tmp_path):
    groups, mounts, files = SYSTEMS[system]
    files = {f"sys/fs/cgroup/{name}": value for name, value in files.items()}
    for name, value in (
        files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    ).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{value}\n")
    assert memory_limit() == 1.6e9 and thread_count() == 2
    with pytest.raises(MemoryError, match=r"It needs about 1.7 GB.*cgroup\) of 2 GB.*fewer cells"):
        require_memory(1.7e9, "It")


def test_without_limits_we_take_most_of_the_machine():
    assert cgroups.memory_quota() == cgroups.cpu_quota() == inf and thread_count() == 8
    assert memory_limit() == 80e9 or sys.platform == "win32"


@pytest.mark.parametrize("stated", ["2147483648", "2147483648.0", "2G", "2048M", "2Gi"])
def test_jupyterhubs_limit_binds(stated, monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", stated)
    assert memory_limit() == 0.8 * 2**31


@pytest.mark.parametrize("stated", ["", "0", "None", "-1", "nan"])
def test_a_hub_without_limits_sets_none(stated, monkeypatch):
    free = memory_limit()
    for name in ("MEM_LIMIT", "CPU_LIMIT", "OMP_NUM_THREADS"):
        monkeypatch.setenv(name, stated)
    assert memory_limit() == free and thread_count() == 8


def test_what_a_kernel_already_holds_is_not_offered_again(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "2e9")
    monkeypatch.setattr(memory, "_in_use", lambda: (5e9, 1.5e9, 3e9))
    assert memory_limit() == 0.45e9


def test_windows_is_asked(monkeypatch):
    def status(buffer):
        assert len(buffer) == struct.unpack_from("=I", buffer)[0] == 64
        struct.pack_into("=QQ", buffer, 8, 4 * 10**9, 10**9)

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", windll, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.delattr(os, "sched_getaffinity")
    assert memory_limit() == 3.2e9 and thread_count() == 8


def test_the_users_word_is_final_if_it_is_a_number(monkeypatch):
    monkeypatch.setenv("MEM_LIMIT", "1G")
    monkeypatch.setenv("MWLAB_MEMORY_GB", "3")
    assert memory_limit() == 3e9
    for stated in ("4GB", "nan", "-1"):
        monkeypatch.setenv("MWLAB_MEMORY_GB", stated)
        with pytest.raises(ValueError, match="MWLAB_MEMORY_GB.*number alone"):
            memory_limit()


def test_threads_follow_affinity_the_hub_and_the_user(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {4, 5, 9})
    assert thread_count() == 3
    monkeypatch.setenv("CPU_LIMIT", "0.5")
    assert thread_count() == 1
    monkeypatch.setenv("OMP_NUM_THREADS", "12,2")
    assert thread_count() == 12
