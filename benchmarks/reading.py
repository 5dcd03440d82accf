"""Time reading and coding, in CPU time: python benchmarks/reading.py"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.coding import code_new, code_responses
from sparsemirt.data.read import read_responses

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


def rows() -> list[tuple[str, str, str]]:
    """The work, what was measured and the target."""
    return [*(csv_row(name, design) for name, design in FILES.items()), *small_rows(), long_row()]


def csv_row(name: str, design: dict[str, Any]) -> tuple[str, str, str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "responses.csv")
        write_csv(path, **design)
        theirs = seconds(lambda: pd.read_csv(path))
        ours = seconds(lambda: code_responses(read_responses(path)))
    return (
        f"read and code a CSV of {BLOCK_ROWS * NBLOCKS:,} × {NITEMS}: {name}",
        f"{ours:.1f} s, {ours / theirs:.1f} × `read_csv`",
        "2 × `read_csv`",
    )


def small_rows() -> list[tuple[str, str, str]]:
    rng = np.random.default_rng(0)
    wide = pd.DataFrame(rng.normal(size=(250, 1)) + rng.normal(size=(250, 350)) > 0).astype(int)
    test = wide.iloc[:, :NITEMS].add_prefix("q")
    codebook, person = code_responses(test).codebook, test.iloc[:1]
    fitting = seconds(lambda: code_responses(wide), repeats=5)
    scoring = seconds(lambda: code_new(person, codebook), repeats=20)
    return [
        ("code 250 × 350 binary responses", f"{1000 * fitting:.0f} ms", ""),
        (f"code one new person's {NITEMS} responses", f"{1000 * scoring:.1f} ms", ""),
    ]


def long_row(npersons: int = 100_000, nitems: int = 2000, each: int = 40) -> tuple[str, str, str]:
    rng = np.random.default_rng(0)
    stride = nitems // each
    items = np.arange(each) * stride + rng.integers(0, stride, (npersons, each))
    correct = rng.normal(size=(npersons, 1)) + rng.normal(size=items.shape) > 0
    persons = np.arange(npersons).repeat(each)
    data = pd.DataFrame({"person": persons, "item": items.ravel(), "response": correct.ravel() * 1})
    taken = seconds(lambda: code_responses(data))
    tracemalloc.start()
    code_responses(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (
        f"code long format, {npersons:,} × {nitems:,} with {each / nitems:.0%} observed",
        f"{taken:.1f} s, {peak / 1e6:.0f} MB beyond the table",
        "",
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


def seconds(job: Callable[[], object], repeats: int = 1) -> float:
    """The least CPU time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    for row in rows():
        print(" | ".join(row), flush=True)
