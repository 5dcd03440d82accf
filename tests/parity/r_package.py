"""Our own R package, installed from the checkout and run in a process of its own.

Under rpy2, reticulate would have to attach to the Python that is running the tests.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import RECORDED, Case

HERE = Path(__file__).resolve().parent
_QUICKLY = "--no-docs", "--no-byte-compile", "--no-test-load"


class Job(NamedTuple):
    """A call of `sparse_mirt` on the first `nitems` items of a simulated data set."""

    data: str
    nitems: int
    arguments: dict
    as_mirt: bool = False

    @property
    def responses(self):
        return Case(self.data, 0).responses.iloc[:, : self.nitems]


def _for_mirt(data, pattern, **arguments):
    arguments |= {"pattern": (1 * pattern).tolist(), "link": "logit", "seed": 0}
    return Job(data, len(pattern), arguments, as_mirt=True)


def mirt_jobs():
    two_traits = Case("questionnaire", 4).truth[:12, :2] != 0
    return {
        "binary": _for_mirt("binary", np.ones((12, 1))),
        "graded": _for_mirt("graded", np.ones((6, 1))),
        "correlated": _for_mirt("questionnaire", two_traits, correlated=True),
    }


def run(jobs, folder):
    """Each job's results, as a dictionary of arrays. `folder` is for scratch files."""
    library, asked, answered = (folder / name for name in ("library", "jobs.json", "results.json"))
    library.mkdir()
    _check(["R", "CMD", "INSTALL", *_QUICKLY, "-l", library, HERE.parents[1]])
    described = {
        name: {
            "file": str(RECORDED / f"{job.data}.csv"),
            "items": list(job.responses.columns),
            **job._asdict(),
        }
        for name, job in jobs.items()
    }
    asked.write_text(json.dumps(described))
    _check(["Rscript", HERE / "r_package.R", library, asked, answered])
    return arrays(json.loads(answered.read_text()))


def arrays(results):
    return {
        name: {part: np.array(values, float) for part, values in result.items()}
        for name, result in results.items()
    }


def _check(command):
    # rpy2 and reticulate each look at this variable to see whether the other has started.
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_SESSION_INITIALIZED")}
    environment["RETICULATE_PYTHON"] = sys.executable
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
