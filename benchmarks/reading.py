"""Time reading and coding against `pandas.read_csv`: python benchmarks/reading.py [--rows N]

Each figure is the best of a few runs, each in a fresh process so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sparsemirt.data.coding import code_responses
from sparsemirt.data.read import read_responses

NITEMS = 50
FIVE = [b"1", b"2", b"3", b"4", b"5"]
FILES: dict[str, dict[str, Any]] = {
    "binary": {"codes": [b"0", b"1"]},
    "5 categories, 10% missing": {"codes": FIVE, "missing": 0.1},
    "the same, with quoted labels": {"codes": FIVE, "missing": 0.1, "labels": True},
    "the same, written as 1.0, 2.0": {"codes": [c + b".0" for c in FIVE], "missing": 0.1},
    "5 categories and -999": {"codes": [b"-999", *FIVE]},
    "continuous, 3 decimals": {"codes": [b"%.3f" % (k / 1000) for k in range(10_000)]},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(
        f"| CSV of {options.rows:,} × {NITEMS} | read_csv | read and code | ratio | peak memory |"
    )
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "responses.csv")
        for name, design in FILES.items():
            write_csv(path, options.rows, **design)
            runs = [(fresh(theirs, path), fresh(ours, path)) for _ in range(options.repeats)]
            (base, base_peak), (seconds, peak) = map(min, zip(*runs, strict=True))
            print(
                f"| {name} | {base:.1f} s | {seconds:.1f} s | {seconds / base:.2f} "
                f"| {peak:,.0f} MB (read_csv: {base_peak:,.0f} MB) |"
            )
    seconds, peak = min(fresh(item_bank) for _ in range(options.repeats))
    print(f"\nLong format, 100,000 persons × 2,000 items, 2%: {seconds:.1f} s, {peak:,.0f} MB")


def write_csv(
    path: Path, nrows: int, codes: list[bytes], missing: float = 0, labels: bool = False
) -> None:
    rng = np.random.default_rng(0)
    cells = np.array([b","] + [code + b"," for code in codes])
    with path.open("wb") as file:
        file.write(b"id," * labels + b",".join(b"q%d" % j for j in range(NITEMS)) + b"\n")
        for first in range(0, nrows, 20_000):
            n = min(20_000, nrows - first)
            latent = rng.normal(size=(n, 1)) + rng.normal(size=(n, NITEMS))
            chosen = np.clip((latent / 6 + 0.5) * len(codes), 0, len(codes) - 1).astype(int) + 1
            chosen[rng.random(chosen.shape) < missing] = 0
            lines = [row.tobytes().replace(b"\0", b"")[:-1] + b"\n" for row in cells[chosen]]
            if labels:
                lines = [b'"p%d",' % i + line for i, line in enumerate(lines, first)]
            file.writelines(lines)


def theirs(path: Path) -> tuple[float, float]:
    return measured(lambda: pd.read_csv(path))


def ours(path: Path) -> tuple[float, float]:
    return measured(lambda: code_responses(read_responses(path)))


def item_bank(npersons: int = 100_000, nitems: int = 2000, each: int = 40) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    stride = nitems // each
    items = np.arange(each) * stride + rng.integers(0, stride, (npersons, each))
    correct = rng.normal(size=(npersons, 1)) + rng.normal(size=items.shape) > 0
    data = pd.DataFrame(
        {
            "person": np.arange(npersons).repeat(each),
            "item": items.ravel(),
            "response": correct.ravel() * 1,
        }
    )
    return measured(lambda: code_responses(data))


def measured(job: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the process's peak in MB."""
    start = time.perf_counter()
    job()
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def fresh(function: Callable[..., tuple[float, float]], *arguments: Any) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    main()
