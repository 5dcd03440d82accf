"""The information of a model with groups or covariates.

Each group has an information of its own, in its items, covariance, mean and regression. The chain
rule takes those to one vector: the `FreeParameters`, and then the population's.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.standard_errors.observed_information import observed_information
from sparsemirt.model.population import INTERCEPT, SLOPE, Population, by_group
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.runtime.runner import Runner


@dataclass(frozen=True, eq=False)
class _InGroup(FreeParameters):
    """The variances come first among the `correlations`, and each moves by twice its parameter."""

    means: Array = field(default_factory=lambda: np.zeros((0, 0)))
    nterms: int = 1

    @cached_property
    def correlations(self) -> tuple[Array, ...]:
        own = np.arange(self.parameters.nfactors)
        pairs = np.triu_indices(len(own) * self.correlated, 1)
        return tuple(np.r_[own, side] for side in pairs)

    @property
    def prior_means(self) -> Array:
        return self.means

    def __len__(self) -> int:
        return super().__len__() + self.nterms * self.parameters.nfactors


@dataclass(frozen=True, eq=False)
class WithPopulation:
    """After the `free` come the rows of `Fit.groups` but the first, the regression, the shifts."""

    free: FreeParameters
    population: Population

    @property
    def per_group(self) -> int:
        return 2 * self.free.parameters.nfactors + len(self.free.correlations[0])

    @property
    def regression(self) -> Array:
        """(Q, K) the coefficients' places."""
        first, shape = (
            len(self.free) + (self.population.ngroups - 1) * self.per_group,
            self.population.regression.shape,
        )
        return first + np.arange(np.prod(shape)).reshape(shape)

    def __len__(self) -> int:
        return len(self.free) + self.population.nparameters(self.free.correlated)

    def information(self, sample: Sample, runner: Runner) -> Array:
        free, total = self.free, np.zeros((len(self), len(self)))
        models = by_group(free.parameters, self.population, sample.responses)
        nterms = 1 + len(self.population.regression)
        for g, (part, (items, means)) in enumerate(zip(sample.by_group(), models, strict=True)):
            assert means is not None
            own = _InGroup(items, free.support, free.correlated, means, nterms)
            rates = self._rates(g, len(own))
            total += rates.T @ (rates.T @ observed_information(part, own, runner)).T
        return total

    def reported(self, centres: Array) -> sparse.csr_array:
        """The derivatives of the same vector with the intercepts at covariates of zero."""
        free, nfactors = self.free, self.free.parameters.nfactors
        rates, origin = (
            sparse.lil_array(sparse.identity(len(self))),
            centres @ self.population.regression,
        )
        for j, place in np.argwhere(free.layout.intercept_mask) if len(centres) else ():
            row, own = free.position[j, nfactors + place], np.flatnonzero(free.support[j])
            rates[row, free.position[j, own]] = -origin[own]
            rates[row, self.regression.ravel()] = -np.outer(
                centres, free.parameters.slopes[j]
            ).ravel()
        return sparse.csr_array(rates)

    def _rates(self, g: int, size: int) -> sparse.csr_array:
        """The derivatives of group g's own parameters in the whole vector."""
        free, population, entries = self.free, self.population, []

        def add(rows: Array, columns: Array, values: Array | float = 1.0) -> None:
            entries.append(np.broadcast_arrays(rows, columns, values))

        (item, factor), (owner, place) = free.slopes, free.offsets
        slopes, offsets = np.arange(len(item)), np.arange(len(item), free.ncoefficients)
        add(slopes, slopes, 1 + population.shifts[g, item, SLOPE])
        add(offsets, offsets)
        numbers = self._shift_numbers[g]
        first_shift = len(self) - self._shift_numbers.max() - 1
        own = numbers[item, SLOPE] >= 0
        add(
            slopes[own],
            first_shift + numbers[item[own], SLOPE],
            free.parameters.slopes[item, factor][own],
        )
        own = (numbers[owner, INTERCEPT] >= 0) & free.layout.intercept_mask[owner, place]
        add(offsets[own], first_shift + numbers[owner[own], INTERCEPT])

        (a, b), factors = free.correlations, np.arange(free.parameters.nfactors)
        variances = free.ncoefficients + factors
        pairs = free.ncoefficients + len(factors) + np.arange(len(a))
        means = variances + len(factors) + len(a)
        add(size - self.regression.size + np.arange(self.regression.size), self.regression.ravel())
        if g == 0:
            add(pairs, pairs - len(factors))
        else:
            first, covariance = len(free) + (g - 1) * self.per_group, population.covariances[g]
            spread, spreads = np.sqrt(covariance.diagonal()), first + len(factors) + factors
            add(means, first + factors)
            add(variances, spreads, spread)
            add(pairs, first + 2 * len(factors) + np.arange(len(a)), spread[a] * spread[b])
            for side in (a, b):
                add(pairs, spreads[side], covariance[a, b] / spread[side])
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((values, (rows, columns)), (size, len(self)))

    @cached_property
    def _shift_numbers(self) -> Array:
        return self.population.shift_numbers
