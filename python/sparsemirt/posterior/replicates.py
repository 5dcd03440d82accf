"""New answers from a table of parameters."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.sample import Sample

_MOST_CELLS = 2**22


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


def persons_like(
    table: ParameterTable, sample: Sample, count: int, rng: np.random.Generator
) -> Responses:
    """So many new persons, with the sample's groups, covariates and missing answers."""
    marks = (np.arange(count) + 0.5) * (sample.size / count)
    persons = sample.responses.take(sample.rows[np.searchsorted(np.cumsum(sample.weights), marks)])
    values = []
    # In blocks, since each has an answer to every item.
    for first in range(0, count, size := max(_MOST_CELLS // persons.nitems, 1)):
        part = persons.take(np.arange(first, min(first + size, count)))
        rows = np.repeat(np.arange(part.npersons), part.lengths)
        values.append(answers_like(table, part, rng)[rows, part.items].astype(np.float32))
    return replace(persons, values=np.concatenate(values))
