"""Each group's observed margins beside those that the model implies."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.model_fit.implied_moments import ImpliedMoments
from sparsemirt.diagnostics.model_fit.observed_moments import FEWEST_PERSONS, PairSums
from sparsemirt.model.calculus.free_parameters import marginal
from sparsemirt.model.responses import Responses
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner


class Margins(NamedTuple):
    """rates: the derivatives of `implied.free` in the table's free parameters."""

    responses: Responses
    sums: PairSums
    implied: ImpliedMoments
    rates: sparse.csr_array

    @property
    def misses(self) -> Array:
        """(J, J) observed less implied correlations."""
        return self.sums.correlations - self.implied.correlations

    @property
    def pairs(self) -> tuple[Array, Array]:
        """Choosing the pairs by their answers would bias the χ², so only their counts decide."""
        first, second = np.nonzero(np.triu(self.sums.counts >= FEWEST_PERSONS, 1))
        return first, second


def with_design(table: ParameterTable, responses: Responses) -> ParameterTable:
    """With these persons' covariates, of which a fit of format 2 kept no summary."""
    parts = Sample.patterns(responses).by_group() if table.shape.nterms else []
    return replace(table, design=np.array([part.design for part in parts])) if parts else table


def group_margins(table: ParameterTable, responses: Responses, runner: Runner) -> Iterator[Margins]:
    """Over all of a group's persons, whose θ is taken to be normal whatever the covariates."""
    models = marginal(with_design(table, responses))
    for own, (free, rates) in zip(responses.by_group(), models, strict=True):
        yield Margins(own, PairSums.of(own, runner), ImpliedMoments(free), rates)


def pooled_over(groups: list[Margins], values: list[Array]) -> Array:
    """(J, J) the groups' values, weighted by the persons behind each pair, or NaN if none."""
    weights = [own.sums.counts * np.isfinite(x) for own, x in zip(groups, values, strict=True)]
    total = sum(np.nan_to_num(x) * weight for x, weight in zip(values, weights, strict=True))
    return total / np.where(sum(weights) > 0, sum(weights), np.nan)
