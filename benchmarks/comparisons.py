"""The ladder of invariance and linking beside mirt, and how waves scale."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from in_r import installed, lead, peer_seconds
from timing import Rows, in_new_process, seconds, simple_structure

from sparsemirt import simulate, sparse_mirt


def rows(data: Path) -> Rows:
    if installed("mirt"):
        yield _ladder()
        yield _linking(data / "linking" / "depression.csv")
    else:
        yield "the R package mirt is not installed"
    usual, large = (in_new_process("followed", n) for n in (5_000, 15_000))
    for n, run in ((5_000, usual), (15_000, large)):
        work = f"{n:,} persons at 4 waves, 40 items, 3 traits"
        yield work, f"{run['seconds']:.1f} s, {run['megabytes']:,.0f} MB"


def _ladder() -> tuple[str, str]:
    slopes, cor = simple_structure(3, 5), 0.6 * np.eye(3) + 0.4
    parts = [
        simulate(slopes, np.linspace(-1, 1, 15) + 0.3 * g, 700, factor_cor=cor, seed=g)
        for g in range(2)
    ]
    table = pd.concat(parts, ignore_index=True).assign(group=np.repeat([0, 1], 700))
    options = {"pattern": slopes != 0, "correlated": True, "group": "group", "link": "logit"}
    ours = seconds(lambda: sparse_mirt(table, verbose=False, **options).invariance(), 3)
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "groups.csv"), index=False)
        theirs = peer_seconds("ladder", path, 3)
    work = "a fit and `invariance()`, 1,400 × 15 on three factors, against `multipleGroup`"
    return work, lead(ours, theirs)


def _linking(path: Path) -> tuple[str, str] | str:
    if not path.is_file():
        return f"there is no {path}"
    table, bank = pd.read_csv(path), pd.read_csv(path.with_name("depression_anchors.csv"))
    ours = seconds(lambda: sparse_mirt(table, fixed=bank, dif=False, verbose=False))
    work = "20 new items on 28 given ones, 747 persons, against mirt with those fixed"
    return work, lead(ours, peer_seconds("linking", path, 1))
