"""How groups and covariates move θ's prior, and how groups move the items."""

from dataclasses import dataclass, replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.responses import Responses

# The last axis of `Population.shifts`.
INTERCEPT, SLOPE = range(2)


@dataclass(frozen=True, eq=False)
class Population:
    """In group g, θ ~ N(means[g] + x @ regression, covariances[g]) for the centred covariates x.

    The first of the G groups is the reference: its mean is zero, its covariance is the items'
    `factor_cor`, and it has no shifts. Covariates alone make one group.

    means: (G, K). covariances: (G, K, K). regression: (Q, K).
    shifts: (G, J, 2), what is added to all of an item's intercepts, and the share by which its
        slopes grow. Equal shifts of one item are one parameter: the reference alone differs.
    errors: the shifts' standard errors, and NaN where there is no shift.
    """

    means: Array
    covariances: Array
    regression: Array
    shifts: Array
    errors: Array

    @property
    def ngroups(self) -> int:
        return len(self.means)

    def items_in(self, group: int, parameters: Parameters) -> Parameters:
        """The items as that group has them, with its covariance in place of the correlations."""
        shifts = self.shifts[group]
        return replace(
            parameters,
            slopes=parameters.slopes * (1 + shifts[:, SLOPE, None]),
            intercepts=parameters.intercepts + shifts[:, INTERCEPT, None],
            factor_cor=self.covariances[group],
        )

    def prior_means(self, responses: Responses) -> list[Array]:
        """For each group, as `Tables.prior_means` takes them."""
        if responses.covariates is None:
            return list(self.means[:, None, :])
        own = self.means[0 if responses.groups is None else responses.groups]
        return [own + responses.covariates @ self.regression] * self.ngroups

    def keep(self, factors: Array, signs: Array) -> "Population":
        """As `Parameters.keep`."""
        covariances = self.covariances[:, factors][:, :, factors] * np.outer(signs, signs)
        return replace(
            self,
            means=self.means[:, factors] * signs + 0.0,
            covariances=covariances + 0.0,
            regression=self.regression[:, factors] * signs + 0.0,
        )

    @property
    def shift_numbers(self) -> Array:
        """(G, J, 2) which parameter each shift is, counting from 0, and -1 where there is none."""
        _, item, kind = where = np.nonzero(self.shifts)
        keys = np.column_stack([item, kind, self.shifts[where]])
        numbers = np.full(self.shifts.shape, -1)
        numbers[where] = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        return numbers

    def nparameters(self, correlated: bool) -> int:
        nfactors = self.means.shape[1]
        each = 2 * nfactors + correlated * nfactors * (nfactors - 1) // 2
        nshifts = int(self.shift_numbers.max()) + 1
        return (self.ngroups - 1) * each + self.regression.size + nshifts


def by_group(
    parameters: Parameters, population: Population | None, responses: Responses
) -> list[tuple[Parameters, Array | None]]:
    """Each group's items and prior means. Without a population, all are one group."""
    if population is None:
        return [(parameters, None)]
    means = population.prior_means(responses)
    return [(population.items_in(g, parameters), means[g]) for g in range(population.ngroups)]
