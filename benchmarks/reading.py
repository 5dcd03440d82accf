"""Reading and coding large CSV files, beside `pandas.read_csv`."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import Rows, seconds

from sparsemirt.data.coding import code_responses
from sparsemirt.io.read import read_responses

NITEMS = 50
# A file repeats one block of rows, since making them all would take longer than reading them.
BLOCK_ROWS, NBLOCKS = 50_000, 20
FIVE = [b"1", b"2", b"3", b"4", b"5"]
FILES: dict[str, dict[str, Any]] = {
    "binary": {"codes": [b"0", b"1"]},
    "5 categories, 10% missing, with labels": {"codes": FIVE, "missing": 0.1, "labels": True},
    "5 categories, quoted, with empty lines": {"codes": [b'"%s"' % c for c in FIVE], "gaps": True},
    "continuous": {"codes": [b"%.4f" % (k / 10_000) for k in range(100_000)]},
}


def rows() -> Rows:
    return (csv_row(name, design) for name, design in FILES.items())


def csv_row(name: str, design: dict[str, Any]) -> tuple[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "responses.csv")
        write_csv(path, **design)
        theirs = seconds(lambda: pd.read_csv(path), 3)
        ours = seconds(lambda: code_responses(read_responses(path)), 3)
    return (
        f"read and code a CSV of {BLOCK_ROWS * NBLOCKS:,} × {NITEMS}: {name}",
        f"{ours:.1f} s, {ours / theirs:.1f}× `read_csv`",
    )


def write_csv(
    path: Path, codes: list[bytes], missing: float = 0, labels: bool = False, gaps: bool = False
) -> None:
    rng = np.random.default_rng(0)
    cells = np.array([b","] + [code + b"," for code in codes])
    latent = rng.normal(size=(BLOCK_ROWS, 1)) + rng.normal(size=(BLOCK_ROWS, NITEMS))
    chosen = np.clip((latent / 6 + 0.5) * len(codes), 0, len(codes) - 1).astype(int) + 1
    chosen[rng.random(chosen.shape) < missing] = 0
    lines = [row.tobytes().replace(b"\0", b"")[:-1] + b"\n" for row in cells[chosen]]
    with path.open("wb") as file:
        file.write(b"id," * labels + b",".join(b"q%d" % j for j in range(NITEMS)) + b"\n")
        for first in range(0, BLOCK_ROWS * NBLOCKS, BLOCK_ROWS):
            labelled = (b'"p%d",' % i + line for i, line in enumerate(lines, first))
            file.write(b"".join(labelled if labels else lines) + b"\n" * gaps)
