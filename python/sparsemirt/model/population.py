"""The distribution of θ in each group. A sample without groups is one group."""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.point import Point
from sparsemirt.model.responses import Responses


@dataclass(frozen=True, eq=False)
class Population:
    """In group g, θ ~ N(means[g] + x @ regression[g], covariances[g]) for the centred covariates x.

    These are totals, which include what passes along the paths between factors. `reach` takes
    the disturbances to θ. The first group is the reference.
    """

    means: Array
    covariances: Array
    regression: Array
    reach: Array

    @classmethod
    def of(cls, point: Point) -> "Population":
        reach = np.linalg.inv(np.eye(point.shape.nfactors) - point.paths)
        across = reach.swapaxes(1, 2)
        covariances = reach @ point.covariances @ across
        means = (point.means[:, None] @ across)[:, 0]
        symmetric = (covariances + covariances.swapaxes(1, 2)) / 2
        return cls(means, symmetric, point.regression @ across, reach)

    @property
    def locations(self) -> Array:
        """(G, 1 + Q, K) the means above the regression."""
        return np.concatenate([self.means[:, None], self.regression], axis=1)

    def prior_means(self, responses: Responses) -> list[Array | None]:
        """For each group, as `Tables.prior_means` takes them."""
        if responses.covariates is None:
            return [mean[None] if mean.any() else None for mean in self.means]
        everyone = self.means[0] + responses.covariates @ self.regression[0]
        for g in range(1, len(self.means)):
            own = np.flatnonzero(responses.groups == g)
            everyone[own] = self.means[g] + responses.covariates[own] @ self.regression[g]
        return [everyone] * len(self.means)

    def marginal(self, design: Array) -> tuple[Array, Array]:
        """Each group's means and covariances over all its persons, whatever their covariates."""
        centres = design[:, :1, 1:]
        spread = design[:, 1:, 1:] - centres.swapaxes(1, 2) * centres
        explained = self.regression.swapaxes(1, 2) @ spread @ self.regression
        return self.means + (centres @ self.regression)[:, 0], self.covariances + explained


def no_covariates(ngroups: int, nterms: int = 0) -> Array:
    """The design of groups in which every term of the regression is zero."""
    design = np.zeros((ngroups, 1 + nterms, 1 + nterms))
    design[:, 0, 0] = 1.0
    return design


def spreads(covariances: Array) -> Array:
    return np.sqrt(np.diagonal(covariances, 0, -2, -1))


def correlations(covariances: Array) -> Array:
    unit = spreads(covariances)
    cor = covariances / (unit[..., :, None] * unit[..., None, :])
    return np.where(np.eye(unit.shape[-1], dtype=bool), 1.0, cor)
