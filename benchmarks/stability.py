"""How often the bootstrap selects true and null loadings: python benchmarks/stability.py"""

import numpy as np

from sparsemirt import simulate, sparse_mirt
from sparsemirt.model.alignment import aligned, match_columns

REPLICATES = 100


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
    selection(samples=1)
