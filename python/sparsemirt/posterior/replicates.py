"""New answers from a table of parameters."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.sample import Sample


def answers_like(table: ParameterTable, persons: Responses, rng: np.random.Generator) -> Array:
    """(N, J) coded answers to every item, of persons with these groups and covariates."""
    values = np.empty((persons.npersons, table.shape.nitems))
    parts = Sample.in_order(persons).by_group(table.shape.ngroups)
    for part, (items, means) in zip(parts, table.by_group(persons), strict=True):
        root = np.linalg.cholesky(items.factor_cor)
        theta = rng.normal(size=(len(part.rows), items.nfactors)) @ root.T
        if means is not None:
            theta += np.broadcast_to(means, (persons.npersons, items.nfactors))[part.rows]
        for j, family in enumerate(items.families):
            eta = theta @ items.slopes[j]
            values[part.rows, j] = FAMILIES[family].sample(rng, eta, *items.item(j))
    return values
