"""Timing the peers, which are R packages."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

from timing import HERE

from sparsemirt.runtime.machine import available_threads

MOST_SECONDS = 600.0


@cache
def installed(package: str) -> bool:
    asked = ["Rscript", "-e", f'quit(status = !nzchar(system.file(package = "{package}")))']
    return bool(shutil.which("Rscript")) and subprocess.run(asked).returncode == 0


def peer_seconds(method: str, path: Path, nfactors: int) -> float:
    """The time of a function of `peers.R`, or `MOST_SECONDS` if it had to be stopped."""
    arguments = HERE / "peers.R", method, path, nfactors, available_threads()
    try:
        command = ["Rscript", *map(str, arguments)]
        return float(subprocess.check_output(command, timeout=MOST_SECONDS))
    except subprocess.TimeoutExpired:
        return MOST_SECONDS


def lead(ours: float, theirs: float) -> str:
    over, ratio = "over " * (theirs == MOST_SECONDS), max(theirs / ours, ours / theirs)
    verdict = f"{ratio:,.{int(ratio < 10)}f}× {'faster' if ours < theirs else 'slower'}"
    return f"{over}{verdict}: {ours:.2f} s against {over}{theirs:.{2 * (theirs < 10)}f} s"
