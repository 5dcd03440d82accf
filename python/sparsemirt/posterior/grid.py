"""The posterior of one factor on a fixed grid, which is exact where EP is only close."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout, Tables
from sparsemirt.model.families import FAMILIES, ORDINAL
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import Moments
from sparsemirt.posterior.sample import Sample

# In standard deviations of the factor.
STEPS = np.linspace(-10, 10, 321)
# With more answers the posterior could be narrower than the grid's step.
MOST_ANSWERS = 300


def serves(parameters: Parameters) -> bool:
    return parameters.nfactors == 1 and bool(ORDINAL[parameters.families].all())


def log_chances(parameters: Parameters, theta: Array) -> Array:
    """(kinds of cell, nodes), with the kinds numbered as in `Layout`."""
    chances = [
        FAMILIES[family].outcomes(parameters.slopes[j] * theta, *parameters.item(j))[1].T
        for j, family in enumerate(parameters.families)
    ]
    # In rows, or every sparse product would copy it.
    stacked = np.ascontiguousarray(np.vstack([np.ones(len(theta)), *chances]))
    return np.log(np.maximum(stacked, 1e-300))


def moments(sample: Sample, layout: Layout, tables: Tables, theta: Array, logs: Array) -> Moments:
    """As EP's `moments`, given the `log_chances` at `theta`."""
    from scipy import sparse

    own = sample.responses.take(sample.rows)
    kinds = layout.first[own.items] + own.values.astype(np.int32)
    answers = sparse.csr_array((np.ones(len(kinds)), kinds, own.indptr), (own.npersons, len(logs)))
    weights = (
        answers @ logs - tables.prior_precision * (theta - tables.origins(sample.rows)) ** 2 / 2
    )
    # The floor keeps clear of denormal numbers, which are very slow.
    weights = np.exp(np.maximum(weights - weights.max(axis=1, keepdims=True), -100))
    total, first, second = (weights @ theta[:, None] ** np.arange(3)).T
    mean = first / total
    return Moments(mean[:, None], (second / total - mean**2)[:, None, None])
