"""Running several chains side by side, in steps short enough to be interrupted."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs.draws import RawChains
from sparsemirt.estimate.gibbs.prior import GibbsPrior
from sparsemirt.estimate.gibbs.state import State, new_state
from sparsemirt.estimate.gibbs.sweep import advance
from sparsemirt.runtime.runner import Runner

# About a twentieth of a second.
_CELLS_PER_CALL = 3_000_000
# Sweeps in which the factors catch up with the starting slopes, which they would otherwise undo.
_SETTLING = 25


def run_chains(
    kappa: Array,
    starts: Array,
    free: Array,
    prior: GibbsPrior,
    lengths: tuple[int, int],
    rng: np.random.Generator,
    runner: Runner,
) -> RawChains:
    """A chain from each of `starts` (chains, J, K + 1). `lengths` are the burn-in and the draws."""
    burn_in, length = lengths
    chains, nitems, width = starts.shape
    states = [new_state(len(kappa), start, free, rng) for start in starts]
    draws = RawChains(
        np.empty((chains, length, nitems, width), np.float32), np.empty((chains, length))
    )
    step = int(np.clip(_CELLS_PER_CALL // kappa.size, 1, min(length, 500)))

    def work(task: tuple[State, Array, Array, bool]) -> None:
        state, *rest = task
        advance(state, prior, kappa, *rest)

    for stage, sweeps in (("start", _SETTLING), ("burn-in", burn_in), ("draw", length)):
        for first in range(0, sweeps, step):
            if stage != "start" and first % max(sweeps // 10, 1) < step:
                runner.report(f"Gibbs, {width - 1} factors: {stage} {first:,} of {sweeps:,}")
            # Sweeps before the draws write where the draws will overwrite them.
            offset = first if stage == "draw" else 0
            rows = slice(offset, offset + min(step, sweeps - first))
            tasks = [
                (state, draws.coefficients[c, rows], draws.shares[c, rows], stage == "start")
                for c, state in enumerate(states)
            ]
            runner.map(work, tasks)
    return draws
