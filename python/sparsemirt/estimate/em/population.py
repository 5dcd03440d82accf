"""The M-step of the population, with the expansion of the factors' origins and units.

Each factor gets a further origin and unit, which are fitted along with the population's free rows
and then put into the items. A factor whose items cannot take that up, as with a fixed slope, has
none. The penalty pulls on these two alone, and every group bears its share of the pull: a small
reference group would give way to it.
"""

from functools import cached_property
from typing import Literal

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.expansion import expand, expand_plainly
from sparsemirt.estimate.em.inflation import Pull, pull_of
from sparsemirt.estimate.em.items import linked_items
from sparsemirt.estimate.em.passes import Expected
from sparsemirt.estimate.em.scoring import Scoring
from sparsemirt.model.point import Point
from sparsemirt.model.population import Population
from sparsemirt.model.table import ParameterTable

Expansion = Literal["exact", "bounded", "plain", "none"]
# The last small moves of the origin leave an intercept that the prior has put at zero there.
_STILL_ZERO = 1e-3


def movable(table: ParameterTable) -> tuple[Array, Array]:
    """(G, K) labels of the factors' units, and of their origins.

    One that cannot move has 0, and those that must move together have the same.
    """
    ngroups, _, nfactors = table.shape[:3]
    if table.by_wave is not None:
        units, origins = (own.reshape(ngroups, nfactors) for own in movable(table.by_wave))
        return units, origins
    slopes, used = table.numbers.slopes, table.used.slopes
    intercepts, mask = table.numbers.coefficients[:, :, nfactors:], table.layout.intercept_mask
    uses, labels = np.bincount(table.numbers.values.ravel()), np.zeros((2, ngroups, nfactors), int)
    for k in np.flatnonzero(used.any(axis=(0, 1))):
        own = mask & table.support[:, k, None]
        unit, origin = slopes[:, :, k][used[:, :, k]], intercepts[:, own]
        beside = np.broadcast_to(slopes[:, :, k, None], intercepts.shape)[:, own]
        for which, numbers in enumerate((unit, origin)):
            distinct, counts = np.unique(numbers, return_counts=True)
            if distinct[0] and np.array_equal(counts, uses[distinct]):
                rows = (slopes[:, :, k], origin)[which]
                apart = ngroups > 1 and not np.isin(rows[1:], rows[0][rows[0] > 0]).any()
                labels[which, :, k] = 1 + k + nfactors * np.arange(ngroups) * apart
        # Equal intercepts stay equal only on equal slopes.
        if len(np.unique(origin * len(uses) + beside)) > len(np.unique(origin)):
            labels[1, :, k] = 0
    return labels[0], labels[1]


class PopulationStep:
    """ridge: the persons' worth that draws a group to the reference."""

    def __init__(
        self, table: ParameterTable, sizes: Array, expansion: Expansion, ridge: float
    ) -> None:
        self._table, self._sizes, self._expansion, self._ridge = table, sizes, expansion, ridge
        linked = linked_items(table).any()
        self._intercepts, self._mixing = table.layout.intercept_mask, not linked
        self._centring = False
        nfactors, numbers, used = table.shape.nfactors, table.numbers, table.used
        self._units = self._origins = np.tile(1 + np.arange(nfactors), (len(sizes), 1))
        if linked:
            self._units, self._origins = movable(table)
        pairs = np.count_nonzero(np.bincount(numbers.covariances.ravel(), minlength=1)[1:])
        self._correlated = 2 * pairs == nfactors * (nfactors - 1) > 0
        variances = np.diagonal(numbers.covariances, 0, 1, 2)
        fixed = table.point.covariances * (numbers.covariances == 0)
        # One standard normal, with all of its correlations free or none, has a step in closed form.
        self.standard = bool(
            not (variances.any() or used.means.any() or used.paths.any() or used.regression.any())
            and len(sizes) == 1
            and (self._correlated or not pairs)
            and np.array_equal(fixed[0], np.eye(nfactors))
            and self._units.all()
        )

    def __call__(
        self, before: Point, point: Point, subgradient: Array, expected: Expected
    ) -> Array:
        """Move the population of `point`, whose items have had their step, and expand in place.

        Returns the reference's covariance.
        """
        whole, size = expected.whole, self._sizes.sum()
        if self._expansion == "plain":
            point.slopes[0] = expand_plainly(point.slopes[0], whole.second_moment)
        if self._expansion == "plain" or not point.shape.nfactors:
            return point.covariances[0]
        population = None if self.standard else Population.of(before)
        pull = self.pull(point, population, subgradient, expected)
        zeros = point.coefficients == 0
        if population is not None:
            self._score(point, population, expected, pull)
        # Correlations are updated by expansion and in no other way.
        elif self._expansion != "none" or self._correlated:
            self._expand(point, subgradient / size, expected, pull)
        point.coefficients[zeros & (np.abs(point.coefficients) < _STILL_ZERO)] = 0.0
        return (point if population is None else Population.of(point)).covariances[0]

    def pull(
        self, point: Point, population: Population | None, subgradient: Array, expected: Expected
    ) -> Pull:
        covariance = point.covariances[0]
        if population is not None:
            covariance = np.average(population.covariances, 0, self._sizes)
        mode, size = point.coefficients[0], self._sizes.sum()
        moving = self._units[0] > 0, self._origins[0] > 0, self._expansion == "bounded"
        whole, intercepts = expected.whole, self._intercepts
        return pull_of(mode, subgradient, whole, covariance, intercepts, size, *moving)

    def _expand(self, point: Point, subgradient: Array, expected: Expected, pull: Pull) -> None:
        mode, slopes, cor = point.coefficients[0], point.slopes[0], point.covariances[0]
        second_moment, rest = expected.whole.second_moment, cor @ pull.origin
        # A test on which the bound was reached is too long for plain EM to move the origin.
        self._centring |= bool(pull.step[:, len(cor) :].any())
        if self._centring:
            excess = (expected.whole.mean - rest) * (self._origins[0] > 0)
            excess = np.linalg.solve(np.eye(len(cor)) + cor @ pull.firmness, excess)
            excess *= self._origins[0] > 0
            rest = expected.whole.mean - excess
            mode[:, len(cor) :] += self._intercepts * (slopes @ excess)[:, None]
            second_moment = second_moment - np.outer(excess, excess + 2 * rest)
            second_moment = (second_moment + second_moment.T) / 2
        mode += pull.step
        subgradient = subgradient[:, : len(cor)] * pull.kept
        slopes[:], cor[:] = expand(
            slopes, cor, second_moment, subgradient, self._correlated, self._mixing
        )

    def _score(self, point: Point, population: Population, expected: Expected, pull: Pull) -> None:
        units, origins = self._scoring.step(point, population, expected, pull)
        moved = self._intercepts * (point.slopes @ origins[:, :, None])
        point.coefficients[:, :, point.shape.nfactors :] += moved
        point.coefficients[:] += pull.step
        point.slopes[:] *= np.exp(units)[:, None]

    @cached_property
    def _scoring(self) -> Scoring:
        expanding = self._expansion != "none"
        labels = self._units * expanding, self._origins * expanding
        return Scoring(self._table, self._sizes, *labels, self._ridge)
