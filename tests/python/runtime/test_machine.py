"""The cores, memory, BLAS threads and streams that a call finds, and leaves."""

import io
import os
import subprocess
import sys

import pytest

from sparsemirt import simulate, sparse_mirt
from sparsemirt.runtime import machine
from sparsemirt.runtime.runner import Runner

GB = 10**9


@pytest.fixture
def linux(tmp_path, monkeypatch):
    """Lays out /proc/self and the cgroups of a machine with 64 cores and 100 GB."""

    def forget():
        machine.memory_limit.cache_clear()
        machine._cpu_quota.cache_clear()

    def lay_out(cgroup, mounts, files):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"]
        lines += [f"30 22 0:26 {root} {top} rw shared:4 - {kind}" for root, top, kind in mounts]
        for name, text in {"cgroup": cgroup, "mountinfo": "\n".join(lines), **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        forget()
        return machine.available_threads(), machine.memory_limit()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(machine, "_physical_memory", lambda: 100 * GB)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("_R_CHECK_LIMIT_CORES_", raising=False)
    yield lay_out
    forget()


VERSION_2 = [("/", "fs", "cgroup2 cgroup2 rw")]


def test_the_tightest_of_nested_limits_holds(linux):
    files = {
        "fs/jobs/cpu.max": "800000 100000",
        "fs/jobs/memory.max": 4 * GB,
        "fs/jobs/7/cpu.max": "250000 100000",
        "fs/jobs/7/memory.max": 9 * GB,
        "fs/jobs/7/step/cpu.max": "max 100000",
        "fs/jobs/7/step/memory.max": "max",
        "fs/jobs/8/cpu.max": "100000 100000",
        "fs/jobs/8/memory.max": GB,
    }
    assert linux("0::/jobs/7/step", VERSION_2, files) == (3, 4 * GB)


def test_a_container_with_part_of_a_core_has_one_thread(linux):
    files = {"fs/cpu.max": "20000 100000", "fs/memory.max": 2 * GB}
    assert linux("0::/", VERSION_2, files) == (1, 2 * GB)


def test_version_1_in_a_container_that_sees_part_of_the_tree(linux):
    mounts = [
        ("/docker/a", "cpu", "cgroup cgroup rw,cpu,cpuacct"),
        ("/docker/a", "memory", "cgroup cgroup rw,memory"),
    ]
    files = {
        "cpu/cpu.cfs_quota_us": 400000,
        "cpu/cpu.cfs_period_us": 100000,
        "cpu/job/cpu.cfs_quota_us": -1,
        "cpu/job/cpu.cfs_period_us": 100000,
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/job/memory.limit_in_bytes": 3 * GB,
    }
    cgroup = "4:memory:/docker/a/job\n3:cpuset:/\n2:cpu,cpuacct:/docker/a/job"
    assert linux(cgroup, mounts, files) == (4, 3 * GB)


@pytest.mark.parametrize("cgroup", ["0::/", "0::/gone", "nonsense"])
def test_without_limits_the_whole_machine_is_used(linux, cgroup):
    assert linux(cgroup, VERSION_2, {}) == (64, 100 * GB)


@pytest.mark.parametrize(("value", "cores"), [("TRUE", 2), ("warn", 2), ("FALSE", 64), ("", 64)])
def test_r_cmd_check_gets_two_cores(linux, value, cores, monkeypatch):
    linux("0::/", VERSION_2, {})
    monkeypatch.setenv("_R_CHECK_LIMIT_CORES_", value)
    assert Runner().threads == cores
    assert Runner(threads=5).threads == 5


def test_the_physical_memory_is_psutils():
    psutil = pytest.importorskip("psutil")
    assert machine._physical_memory() == pytest.approx(psutil.virtual_memory().total, rel=0.01)


OVERLAP = """
import threading
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from sparsemirt.runtime.runner import Runner

def show():
    print(*{pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

# Set by a thread that then ends, and so keeps no claim on the limit.
setter = threading.Thread(target=threadpool_limits, args=(2, "blas"))
setter.start()
setter.join()
show()
first, second, other = Runner(), Runner(), ThreadPoolExecutor(1)
first.__enter__()
other.submit(second.__enter__).result()
first.__exit__()
other.submit(show).result()
other.submit(second.__exit__).result()
show()
"""


def test_overlapping_calls_give_blas_its_threads_back():
    seen = subprocess.check_output([sys.executable, "-c", OVERLAP], text=True).split()
    if sys.platform == "darwin" and not seen:
        pytest.skip("Apple's Accelerate cannot be limited")
    assert seen == ["2", "1", "2"]


@pytest.mark.parametrize("verbose", [None, True])
@pytest.mark.parametrize("stream", ["none", "closed"])
def test_a_fit_needs_no_stderr(stream, verbose, capsys):
    closed = io.StringIO()
    closed.close()
    responses = simulate("overlap", n=400, nitems=24, nfactors=2, seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stderr", closed if stream == "closed" else None)
        assert sparse_mirt(responses, verbose=verbose).nfactors == 2
    assert capsys.readouterr().out == ""
