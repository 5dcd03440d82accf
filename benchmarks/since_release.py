"""Today's code against release 0.1.0: the first call, a long questionnaire and a million persons.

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
from pathlib import Path

from timing import HERE, Rows, in_new_process

RELEASE = "0ab2f25"
ROUNDS, LATER = 3, 3
JOB = """import sys
from sparsemirt import read_responses, sparse_mirt
print(sparse_mirt(read_responses(sys.argv[1])).summary(), flush=True)
print("printed", flush=True)"""


def rows(data: Path) -> Rows:
    qol, spi = (data / "qol.csv").resolve(), data / "keyed" / "spi135.csv"
    command = ["git", "archive", RELEASE, "python"]
    archive = subprocess.run(command, cwd=HERE.parent, capture_output=True)
    if archive.returncode or not (qol.exists() and spi.exists()):
        yield f"this needs {qol}, {spi}, and commit {RELEASE} in the history"
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        sources = HERE.parent / "python", Path(folder, "python")
        # As pip does when it installs.
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        envs = [os.environ | {"PYTHONPATH": str(source)} for source in sources]
        yield from _first_calls(qol, envs)
        yield from _fits("spi135, 4,000 × 135", (spi,), envs)
        yield from _fits("1,000,000 × 50, 5 factors", ("five", 1_000_000), envs)


def _first_calls(responses: Path, envs: list[dict[str, str]]) -> Rows:
    runs = [[_times(responses, env) for env in envs] for _ in range(ROUNDS)]
    label = "from starting Python to a printed summary of qol"
    for when, part in (("with nothing compiled", slice(1)), ("later", slice(1, None))):
        now, then = (statistics.median(t for run in runs for t in run[i][part]) for i in (0, 1))
        yield f"{label}, {when}", _ratio(now, then)


def _fits(label: str, job: tuple[object, ...], envs: list[dict[str, str]]) -> Rows:
    runs = [[in_new_process(*job, env=env) for env in envs] for _ in range(ROUNDS)]
    seconds, (now, then) = (
        [statistics.median(run[i][measure] for run in runs) for i in (0, 1)]
        for measure in ("seconds", "megabytes")
    )
    yield label, f"{_ratio(*seconds)}; {now:,.0f} MB against {then:,.0f} MB"


def _ratio(now: float, then: float) -> str:
    return f"{now:.1f} s, {now / then:.2f} of its {then:.1f} s"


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
