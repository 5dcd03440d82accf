"""Time the Gibbs sampler: python benchmarks/gibbs.py [--data FOLDER]

FOLDER holds qol_binary.csv. Without it, a simulated bifactor test of the same size stands in.
Each figure is the best of a few runs, from coded responses to aligned draws and diagnostics.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from sparsemirt import simulate
from sparsemirt.estimate import gibbs
from sparsemirt.estimate.outcome import Control, Settings
from sparsemirt.model.responses import Responses
from sparsemirt.runtime.runner import Runner

TARGET_SECONDS = 10
# What is asked for, and on how many threads. Every chain has 1,000 sweeps of burn-in.
RUNS = {
    "10 factors, 1 chain of 2,000 draws": (Settings(10, control=Control(chains=1)), 1),
    "10 factors, 4 chains of 2,000 draws": (Settings(10), 2),
    "the defaults": (Settings(), 2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    if options.data:
        name, table = "QOL", pd.read_csv(options.data / "qol_binary.csv")
    else:
        name, table = "Simulated bifactor", simulate("bifactor", link="logit")
    npersons, nitems = table.shape
    responses = Responses.from_dense(table.to_numpy(float), np.zeros(nitems), np.full(nitems, 2))
    print(f"| {name}, {npersons} × {nitems} | threads | seconds | K | worst R-hat | median ESS |")
    print("|---|---|---|---|---|---|")
    best = []
    for label, (settings, threads) in RUNS.items():
        times = []
        for _ in range(options.repeats):
            began = time.perf_counter()
            with Runner(threads, verbose=False) as runner:
                outcome = gibbs.estimate(responses, settings, runner)
            times.append(time.perf_counter() - began)
        best.append(min(times))
        print(
            f"| {label} | {threads} | {best[-1]:.1f} | {outcome.model.parameters.nfactors} "
            f"| {np.nanmax(outcome.chains.rhat):.2f} | {np.nanmedian(outcome.chains.ess):,.0f} |"
        )
    verdict = "met" if best[0] <= TARGET_SECONDS else "missed"
    print(f"\nThe target of {TARGET_SECONDS} s for 2,000 draws with 10 factors is {verdict}.")


if __name__ == "__main__":
    main()
