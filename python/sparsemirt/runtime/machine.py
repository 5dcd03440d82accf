"""The cores and memory that this process may use, which in a container or a job are not all."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_ASSUMED_MEMORY = 64 * 10**9
_PROCESS = Path("/proc/self")


def available_threads() -> int:
    """The cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # `R CMD check --as-cran` allows two, and R's package parallel reads the variable in this way.
    checking = os.environ.get("_R_CHECK_LIMIT_CORES_", "").lower() not in ("", "false")
    return int(min(cores or 1, _cpu_quota(), 2 if checking else math.inf))


@cache
def memory_limit() -> int:
    """The bytes of memory that this machine has, or the container or job on it."""
    limit = _physical_memory()
    for group in _control_groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # "max" stands for no limit.
                limit = min(limit, int((group / name).read_text()))
    return limit


@cache
def _cpu_quota() -> float:
    """Linux's limit on processor time, in cores and rounded up. Infinite if there is none."""
    cores = math.inf
    for group in _control_groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # "max" or -1 stands for no limit.
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def _physical_memory() -> int:
    if sys.platform == "win32":
        # MEMORYSTATUSEX starts with its own size, and its second word is the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            return status[1]
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return _ASSUMED_MEMORY


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those around it, any of which may limit it."""
    with suppress(OSError, ValueError):
        memberships = [line.split(":", 2) for line in _lines("cgroup")]
        for line in _lines("mountinfo"):
            mount, system = (part.split(" ") for part in line.split(" - ", 1))
            if system[0] == "cgroup2":
                wanted = ""  # Version 2 has one tree, and names no controller.
            elif system[0] == "cgroup" and controller in system[-1].split(","):
                wanted = controller
            else:
                continue
            # A container sees only part of the tree, from `root` down.
            root, top = mount[3], Path(mount[4])
            yield top
            for _, controllers, path in memberships:
                own = PurePosixPath(path)
                if wanted in controllers.split(",") and own.is_relative_to(root):
                    steps = own.relative_to(root).parts
                    yield from (top.joinpath(*steps[: n + 1]) for n in range(len(steps)))


def _lines(name: str) -> list[str]:
    return os.fsdecode((_PROCESS / name).read_bytes()).splitlines()
