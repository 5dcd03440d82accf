"""What the benchmarks share."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

# The work and its measures; or the reason why something is skipped.
Rows = Iterator[tuple[str, ...] | str]

HERE = Path(__file__).resolve().parent


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median wall time, after one run that is not counted."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_new_process(*arguments: object, env: dict[str, str] | None = None) -> dict[str, float]:
    """What `job.py` reports."""
    command = [sys.executable, str(HERE / "job.py"), *map(str, arguments)]
    done = subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def simple_structure(nfactors: int, each: int) -> np.ndarray:
    strengths = np.random.default_rng(0).uniform(0.7, 1.5, (nfactors * each, 1))
    return np.repeat(np.eye(nfactors), each, axis=0) * strengths
