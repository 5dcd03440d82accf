"""Today's code against the last release, or against any commit: since_release.py COMMIT

The two run in turns, so that a change in the machine's speed falls on both.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from questionnaires import SETS
from timing import HERE, Rows, in_new_process

RELEASE = "d7d4644"
ROUNDS, LATER = 3, 3
SIMULATED = {
    "30 groups of 2,000 × 40 items": ("thirty_groups", 60_000),
    "60,918 × 53, simulated like DESE": ("exam", 60_918),
}
JOB = """import sys
from sparsemirt import read_responses, sparse_mirt
print(sparse_mirt(read_responses(sys.argv[1])).summary(), flush=True)
print("printed", flush=True)"""


def rows(data: Path) -> Rows:
    files = {name: data / "keyed" / f"{name}.csv" for name in SETS}
    if lacking := [path for path in (data / "qol.csv", *files.values()) if not path.exists()]:
        yield f"there is no {lacking[0]}"
        return
    with _beside(RELEASE) as envs:
        yield from _first_calls((data / "qol.csv").resolve(), envs)
        for label, job in ({name: (path,) for name, path in files.items()} | SIMULATED).items():
            yield from _fits(label, job, envs)


@contextmanager
def _beside(commit: str) -> Iterator[list[dict[str, str]]]:
    """The environments in which a process takes today's source, and that commit's."""
    archive = subprocess.check_output(["git", "archive", commit, "python"], cwd=HERE.parent)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sources = HERE.parent / "python", Path(folder, "python")
        # As pip does when it installs.
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        yield [os.environ | {"PYTHONPATH": str(source)} for source in sources]


def _first_calls(responses: Path, envs: list[dict[str, str]]) -> Rows:
    runs = [_times(responses, env) for env in envs]
    label = "from starting Python to a printed summary of qol"
    for when, part in (("with nothing compiled", slice(1)), ("later", slice(1, None))):
        now, then = (statistics.median(run[part]) for run in runs)
        yield f"{label}, {when}", _ratio(now, then)


def _fits(label: str, job: tuple[object, ...], envs: list[dict[str, str]]) -> Rows:
    runs = [[in_new_process(*job, env=env) for env in envs] for _ in range(ROUNDS)]
    seconds, (now, then) = (
        [statistics.median(run[i][measure] for run in runs) for i in (0, 1)]
        for measure in ("seconds", "megabytes")
    )
    yield label, f"{_ratio(*seconds)}; {now:,.0f} MB against {then:,.0f} MB"


def _ratio(now: float, then: float) -> str:
    return f"{now:.2f} s, {now / then:.2f} of its {then:.2f} s"


def _times(responses: Path, env: dict[str, str]) -> list[float]:
    """The seconds of a process with an empty cache, and of those that follow it."""
    with tempfile.TemporaryDirectory() as cache:
        return [_time(responses, env | {"NUMBA_CACHE_DIR": cache}) for _ in range(1 + LATER)]


def _time(responses: Path, env: dict[str, str]) -> float:
    began = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-c", JOB, responses], env=env, **pipes) as process:
        lines = [(line, time.perf_counter() - began) for line in process.stdout]
    if process.returncode:
        raise RuntimeError(b"".join(line for line, _ in lines).decode())
    return next(seconds for line, seconds in lines if line.strip() == b"printed")


def main(commit: str) -> None:
    with _beside(commit) as envs:
        for label, job in (SIMULATED | {"4,000 × 135 graded": ("facets", 4_000)}).items():
            print(*next(_fits(label, job, envs)), sep=": ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
