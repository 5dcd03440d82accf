"""From starting Python to a printed summary, with nothing compiled and later, against 0.1.0."""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from timing import HERE, Rows

RELEASE = "0ab2f25"
ROUNDS, LATER = 3, 3
JOB = """import sys
from sparsemirt import read_responses, sparse_mirt
print(sparse_mirt(read_responses(sys.argv[1])).summary(), flush=True)
print("printed", flush=True)"""


def rows(data: Path, rounds: int = ROUNDS) -> Rows:
    responses = (data / "qol.csv").resolve()
    command = ["git", "archive", RELEASE, "python"]
    archive = subprocess.run(command, cwd=HERE.parent, capture_output=True)
    if archive.returncode or not responses.exists():
        yield f"the first call needs qol.csv in {data}, and commit {RELEASE} in the history"
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        sources = HERE.parent / "python", Path(folder, "python")
        # As pip does when it installs.
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        # In turns, so that a change in the machine's speed falls on both.
        runs = [[_times(source, responses) for source in sources] for _ in range(rounds)]
    label = "from starting Python to a printed summary of qol"
    for when, part in (("with nothing compiled", slice(1)), ("later", slice(1, None))):
        now, then = (statistics.median(t for run in runs for t in run[i][part]) for i in (0, 1))
        yield f"{label}, {when}", f"{now:.1f} s, {now / then:.2f} of release 0.1.0's {then:.1f} s"


def _times(source: Path, responses: Path) -> list[float]:
    """The seconds of a process with an empty cache, and of those that follow it."""
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": cache}
        return [_time(responses, env) for _ in range(1 + LATER)]


def _time(responses: Path, env: dict[str, str]) -> float:
    began = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, "-c", JOB, responses], env=env, **pipes) as process:
        lines = [(line, time.perf_counter() - began) for line in process.stdout]
    if process.returncode:
        raise RuntimeError(b"".join(line for line, _ in lines).decode())
    return next(seconds for line, seconds in lines if line.strip() == b"printed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of real data sets")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="first calls on each side")
    for row in rows(**vars(parser.parse_args())):
        print(row if isinstance(row, str) else ": ".join(row))
