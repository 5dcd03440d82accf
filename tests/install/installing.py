"""What the tests of installed copies share."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# Room for a compilation, should the cache be empty.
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
