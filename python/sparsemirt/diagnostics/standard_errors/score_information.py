"""The information as the mean square of the scores of simulated persons, and of the real ones.

That is rougher than the observed information and far quicker. A person's waves count as one.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.free_parameters import FreeParameters, conditional
from sparsemirt.model.cells import Tables
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import joined
from sparsemirt.posterior.replicates import persons_like
from sparsemirt.posterior.sample import Sample
from sparsemirt.posterior.scores import Scores, block_size
from sparsemirt.runtime.runner import Runner

# How many persons are simulated, and at most how many real ones are looked at: in all, for each
# parameter, and in each group.
_IN_ALL, _PER_PARAMETER, _PER_GROUP = 24_000, 15, 1000
# With fewer real persons in a group, or for each parameter, their scores say too little.
_FEWEST, _FEWEST_PER_PARAMETER = 200, 3


class ScoreInformation(NamedTuple):
    """expected: from simulated persons. spread: the gradient's covariance, from the real ones.

    noise: for each of the two, the share of the scores' noise that a regression on them all fits.
    """

    expected: Array
    spread: Array
    noise: tuple[float, float]

    @classmethod
    def of(cls, table: ParameterTable, responses: Responses, runner: Runner) -> "ScoreInformation":
        table, responses = joined(table, responses)
        sample, effects = Sample.patterns(responses), responses.design_effects
        real = sample
        if (effects > 1).any():
            rows = np.flatnonzero(responses.weights * responses.lengths)
            real = Sample(responses, rows, responses.weights[rows] ** 2)
        shares = np.array([part.size for part in sample.by_group()]) / sample.size
        counts = np.maximum(max(_IN_ALL, _PER_PARAMETER * table.nfree) * shares, _PER_GROUP)
        (expected, spread), noise = (
            np.zeros((2, table.nfree, table.nfree)),
            table.nfree / counts.sum(),
        )
        groups, seen = zip(sample.by_group(), real.by_group(), conditional(table), strict=True), 0.0
        for g, (part, own, model) in enumerate(groups):
            summed = partial(_squares, table, g, *model, runner)
            count, worth = int(counts[g]), part.size / effects[g]
            simulated = persons_like(table, part, count, np.random.default_rng(g))
            expected += (found := summed(Sample.in_order(simulated), part.size))
            if worth < max(_FEWEST, _FEWEST_PER_PARAMETER * table.nfree * shares[g]):
                # The same simulation's noise is in both, and must not count against itself.
                spread, seen = spread + effects[g] * found / (1 - noise) ** 2, seen + count
            else:
                spread += summed(own.thinned(2 * count), own.size)
                seen += min(worth, 2 * count)
        return cls(expected, spread, (noise, table.nfree / seen))


def _squares(
    table: ParameterTable,
    group: int,
    free: FreeParameters,
    rates: sparse.csr_array,
    runner: Runner,
    sample: Sample,
    weight: float,
) -> Array:
    """The sum of the squared scores in the table's parameters, scaled to this total weight."""
    means = table.prior_means(sample.responses)[group]
    tables = Tables.of(free.layout, free.coefficients, free.parameters.factor_cor, means)
    size, total = block_size(free, 0), np.zeros((len(free), len(free)))

    def of_block(first: int) -> Array:
        part = sample.part(first, first + size)
        scores = Scores(part, free, tables).own * np.sqrt(part.weights, dtype=np.float32)
        return np.asarray(scores @ scores.T)

    starts = range(0, len(sample.rows), size)
    # A round at a time, since each block's result is as large as the total.
    for done in range(0, len(starts), runner.threads):
        for own in runner.map(of_block, starts[done : done + runner.threads]):
            total += own
        runner.tick()
    return np.asarray(rates.T @ (rates.T @ total).T) * (weight / sample.size)
