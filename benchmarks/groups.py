"""Groups beside mirt's search for DIF, and how groups and the further item models scale."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from in_r import installed, lead, peer_seconds
from job import grouped
from timing import Rows, in_new_process, seconds

from sparsemirt import sparse_mirt

# Each design's usual number of persons.
GROWING = {
    "20 items in two groups": ("two_groups", 2000),
    "30 3PL items, 2 factors": ("guessed", 2000),
    "20 gpcm items, 2 factors": ("credited", 2000),
}


def rows(_: Path) -> Rows:
    if installed("mirt"):
        table = grouped(1400, np.random.default_rng(0), 2, 20)
        ours = seconds(partial(sparse_mirt, table, group="group", verbose=False))
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(path := Path(folder, "groups.csv"), index=False)
            theirs = peer_seconds("dif", path, 1)
        yield "1,400 × 20 in two groups, against `multipleGroup` and `DIF`", lead(ours, theirs)
    else:
        yield "the R package mirt is not installed"
    run = in_new_process("thirty_groups", 60_000)
    yield "30 groups of 2,000 × 40 items", f"{run['seconds']:.1f} s, {run['megabytes']:,.0f} MB"
    for label, (design, n) in GROWING.items():
        usual, large = (in_new_process(design, size) for size in (n, 10 * n))
        yield (
            f"{label}, {10 * n:,} persons against {n:,}",
            f"{large['seconds']:.1f} s against {usual['seconds']:.1f} s; "
            f"{large['megabytes']:.0f} MB against {usual['megabytes']:.0f} MB",
        )
