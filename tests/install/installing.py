"""What the tests of installed copies share."""

import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SOURCE = ROOT / "python" / "sparsemirt"
# Room for a compilation, should the checkout have no kernels to lend.
TIMEOUT = 240

R_FIT = """
responses <- simulate_responses("overlap", n = 400, nitems = 24, nfactors = 2, seed = 1)
fit <- sparse_mirt(responses, seed = 1)
stopifnot(fit$nfactors == 2)
"""


def run(*command, cwd=None):
    """The output of a command, which must succeed."""
    process = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=TIMEOUT
    )
    assert process.returncode == 0, process.stdout + process.stderr
    return process.stdout


def finish(process):
    """The output of a started process, which must succeed."""
    output = process.communicate(timeout=TIMEOUT)[0]
    assert process.returncode == 0, output
    return output


def lend_kernels(package, cache_of=lambda folder: folder / "__pycache__"):
    """Give an installed copy the checkout's compiled kernels, which spares it half a minute."""
    for source in SOURCE.rglob("*.py"):
        copy = package / source.relative_to(SOURCE)
        kernels = list(source.parent.glob(f"__pycache__/{source.stem}.*.nb[ic]"))
        if kernels and copy.is_file() and copy.read_bytes() == source.read_bytes():
            # Older numba knows a source by the time at which it was changed.
            os.utime(copy, ns=(source.stat().st_atime_ns, source.stat().st_mtime_ns))
            cache_of(copy.parent).mkdir(parents=True, exist_ok=True)
            for kernel in kernels:
                shutil.copy(kernel, cache_of(copy.parent))
