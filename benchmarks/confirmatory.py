"""Written models of ordered items beside `lavaan::cfa`, in CPU time on one core."""

import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from in_r import installed
from threadpoolctl import threadpool_limits
from timing import HERE, Rows

from sparsemirt import Fit, sparse_mirt

COLUMNS = (
    *("data", "factors", "sparsemirt", "with errors and fit indices", "with ten pairs"),
    *("lavaan", "lavaan without errors and test"),
)
SETS = ("bfi25", "hsq32", "csws35", "ecr36", "dass42", "pisa09_50", "epi57", "bfi2_60")
_NPAIRS, _REPEATS = 10, 3


def rows(data: Path) -> Rows:
    if not installed("lavaan"):
        yield "the R package lavaan is not installed"
        return
    ratios = []
    for name in SETS:
        if not (path := data / "keyed" / f"{name}.csv").exists():
            yield f"there is no {path}"
            continue
        table, model = keyed(path)
        fit = partial(sparse_mirt, table, threads=1, verbose=False)
        first = fit(model=model)
        works = (
            partial(fit, model=model),
            partial(_with_diagnostics, partial(fit, model=model)),
            partial(fit, model=f"{model}\n{_pairs(first)}"),
        )
        with threadpool_limits(1):
            times = [*map(_cpu_seconds, works), *_lavaan_seconds(table, model)]
        ratios.append(np.divide(times, times[0]))
        size = f"{name}, {len(table):,} × {table.shape[1]}"
        yield size, str(first.nfactors), *(f"{seconds:.2f} s" for seconds in times)
    if ratios:
        means = np.exp(np.log(ratios).mean(axis=0))
        yield "time over ours, geometric mean", "", "1", *(f"{x:.2f}" for x in means[1:])


def keyed(path: Path) -> tuple[pd.DataFrame, str]:
    """The answers under plain names, and a factor for each scale of their key."""
    table, key = pd.read_csv(path), pd.read_csv(path.with_name(f"{path.stem}_key.csv"))
    names = {item: f"i{j}" for j, item in enumerate(table)}
    scales = key["item"].map(names).groupby(key.scale).agg(" + ".join)
    return table.rename(columns=names), "\n".join(f"S{k} =~ {s}" for k, s in enumerate(scales))


def _pairs(fit: Fit) -> str:
    """Those with the largest residual correlations, among which no item comes twice."""
    residuals, lines = fit.residuals().abs(), []
    residuals = residuals.mask(np.eye(len(residuals), dtype=bool))
    for _ in range(_NPAIRS):
        item = residuals.max().idxmax()
        pair = [item, residuals[item].idxmax()]
        lines.append(f"{pair[0]} ~~ {pair[1]}")
        residuals = residuals.drop(index=pair, columns=pair)
    return "\n".join(lines)


def _with_diagnostics(work: Callable[[], Fit]) -> None:
    fit = work()
    fit.standard_errors(), fit.fit_indices()


def _cpu_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(_REPEATS):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return statistics.median(times)


def _lavaan_seconds(table: pd.DataFrame, model: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "model.txt").write_text(model + "\n", "utf-8")
        alone = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        said = subprocess.check_output(["Rscript", str(HERE / "confirmatory.R"), folder], env=alone)
    return [float(word) for word in said.split()]
