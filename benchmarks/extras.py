"""The other methods, resampling, reading, and calling from R."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import reading
from in_r import installed
from timing import HERE, Rows, seconds

from sparsemirt import sparse_mirt

# The paper's R code on the same recipe and one thread. It was timed once, on another machine.
AUTHORS_SECONDS = 1664


def rows(data: Path) -> Rows:
    if (path := data / "qol_binary.csv").exists():
        yield from _on_qol(pd.read_csv(path))
    else:
        yield f"there is no {path}"
    yield from reading.rows()
    if installed("pkgload"):
        env = os.environ | {"RETICULATE_PYTHON": sys.executable}
        timed = subprocess.check_output(
            ["Rscript", "benchmarks/from_r.R"], cwd=HERE.parent, env=env
        )
        for line in timed.decode().splitlines():
            source, in_python, added = line.split(",")
            measured = f"{float(added):.2f} s on top of {float(in_python):.2f} s"
            yield f"calling from R, 100,000 × 50, {source}", measured
    else:
        yield "calling from R needs R with pkgload"


def _on_qol(qol: pd.DataFrame) -> Rows:
    recipe = {
        "lambda0": [0.1, 0.5, 1, 5, 10, 20, 30, 40],
        "lambda1": 0.1,
        "control": {"start": np.random.default_rng(0).uniform(0, 0.1, (35, 10)), "tol": 0.04},
    }
    taken = seconds(lambda: sparse_mirt(qol, method="sun", threads=1, verbose=False, **recipe), 1)
    ratio = AUTHORS_SECONDS / taken
    label = 'qol_binary: `method="sun"` on the published recipe, one thread'
    yield (label, f"{taken:.1f} s, {ratio:.0f}× faster than the authors' code")

    fit = sparse_mirt(qol, verbose=False)
    gibbs = {"method": "gibbs", "control": {"chains": 1, "draws": 2000}, "verbose": False}
    for label, work in (
        ("500 exact draws for each person", lambda: fit.sample_scores(draws=500)),
        ("2,000 Gibbs draws, 10 factors, one chain", lambda: sparse_mirt(qol, 10, **gibbs)),
        ("`stability()`, 100 replicates", fit.stability),
    ):
        taken = seconds(work, 1)
        yield f"qol_binary: {label}", f"{taken:.2f} s"
