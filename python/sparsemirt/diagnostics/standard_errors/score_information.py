"""The information as the mean square of the persons' scores (Berndt, Hall, Hall and Hausman, 1974).

It is rougher than the observed information and far quicker. A person's waves count as one, and it
holds when answers are missing at random. A group with few persons is stood in for by simulated ones.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Tables
from sparsemirt.model.free_parameters import FreeParameters, conditional
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.model.waves import joined
from sparsemirt.posterior.replicates import persons_like
from sparsemirt.posterior.sample import Sample
from sparsemirt.posterior.scores import Scores, block_size
from sparsemirt.runtime.runner import Runner

# Persons in each group, and in all for each parameter: the fewest that serve, and enough.
_FEWEST, _FEWEST_PER_PARAMETER = 200, 3
_ENOUGH, _ENOUGH_PER_PARAMETER = 1000, 30


def score_information(
    table: ParameterTable, responses: Responses, runner: Runner
) -> tuple[Array, Array | None]:
    """The information, and the gradient's covariance if survey weights make that larger."""
    table, responses = joined(table, responses)
    sample, effects = Sample.patterns(responses), responses.design_effects
    information, used = np.zeros((2, table.nfree, table.nfree)), 0.0
    for g, (part, (free, rates)) in enumerate(
        zip(sample.by_group(), conditional(table), strict=True)
    ):
        share, size = table.nfree * part.size / sample.size, part.size
        enough = int(max(_ENOUGH, _ENOUGH_PER_PARAMETER * share))
        persons = size / effects[g]
        if persons < max(_FEWEST, _FEWEST_PER_PARAMETER * share):
            persons = max(enough // 3, _ENOUGH)
            part = Sample.in_order(persons_like(table, part, persons, np.random.default_rng(g)))
        elif len(part.rows) > 2 * enough:
            persons, part = min(persons, 2 * enough), part.thinned(2 * enough)
        own = _squares(part, free, table.prior_means(part.responses)[g], runner) * (
            size / part.size
        )
        own, used = rates.T @ (rates.T @ own).T, used + persons
        information += [own, effects[g] * own]
    # A regression on so many scores fits this share of their noise.
    information /= 1 - min(table.nfree / used, 0.5)
    return information[0], information[1] if (effects > 1).any() else None


def _squares(sample: Sample, free: FreeParameters, means: Array | None, runner: Runner) -> Array:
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
    return total
