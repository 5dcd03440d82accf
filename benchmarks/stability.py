"""Time and check the bootstrap of the search: python benchmarks/stability.py [--data FOLDER]

FOLDER holds qol_binary.csv. Without it, a simulated bifactor test of the same size stands in.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sparsemirt import Fit, simulate, sparse_mirt
from sparsemirt.model.alignment import aligned, match_columns

TARGET_SECONDS = 60
REPLICATES = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--dask", action="store_true", help="also on two local Dask workers")
    parser.add_argument("--samples", type=int, default=1, help="simulated data sets to check")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.data:
        name, table = "QOL", pd.read_csv(options.data / "qol_binary.csv")
    else:
        name, table = "Simulated bifactor", simulate("bifactor")

    print(f"| {name}, {len(table)} × {table.shape[1]}, {REPLICATES} replicates | seconds | CPU |")
    print("|---|---|---|")
    fit = sparse_mirt(table, verbose=False)
    timed("one thread", sparse_mirt(table, threads=1, verbose=False))
    seconds = timed("the default threads", fit)
    if options.dask:
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": None}
        with Client(n_workers=2, threads_per_worker=1, **local) as client:
            timed("two Dask workers", fit, client.get_executor())
    print(
        f"\nThe target of {TARGET_SECONDS} s is {'met' if seconds < TARGET_SECONDS else 'missed'}."
    )
    if options.samples:
        selection(options.samples)


def timed(label: str, fit: Fit, executor=None) -> float:
    began, used = time.perf_counter(), time.process_time()
    fit.stability(REPLICATES, executor)
    seconds = time.perf_counter() - began
    print(f"| {label} | {seconds:.1f} | {time.process_time() - used:.1f} |", flush=True)
    return seconds


def selection(samples: int) -> None:
    """Three factors of eight binary items each, with 1,000 persons."""
    rows = []
    for seed in range(samples):
        rng = np.random.default_rng(seed)
        slopes = np.repeat(np.eye(3), 8, axis=0) * rng.uniform(0.6, 1.4, (24, 1))
        fit = sparse_mirt(simulate(slopes, rng.uniform(-1, 1, 24), seed=seed), verbose=False)
        found = fit.stability(REPLICATES)
        columns, signs = match_columns(fit.slopes.to_numpy(), slopes)
        shares = aligned(found.selection.to_numpy(), columns, np.abs(signs))
        true, null = shares[slopes != 0], shares[slopes == 0]
        rows.append([true.mean(), true.min(), null.mean(), null.max(), found.nfactors.get(3, 0)])
    print("\n| true loadings, mean | lowest | null loadings, mean | highest | K right |")
    print("|---|---|---|---|---|")
    for row in rows:
        print("|", " | ".join(f"{value:.2f}" for value in row), "|")


if __name__ == "__main__":
    main()
