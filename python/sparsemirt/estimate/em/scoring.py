"""One step of Fisher scoring for any population, on θ's expected moments.

Every row moves θ's covariance Σ by vy' + yv', and its locations M by uv', for some three vectors.
So one formula gives the gradient and the information of means, covariances, paths and regression.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.expansion import SMALLEST_EIGENVALUE
from sparsemirt.estimate.em.inflation import Pull
from sparsemirt.estimate.em.passes import Expected
from sparsemirt.estimate.em.ties import Ties
from sparsemirt.model.point import Point
from sparsemirt.model.population import Population, correlations
from sparsemirt.model.table import ParameterTable

# A group that answered every item alike has no finite spread.
LARGEST_VARIANCE = 100.0
# The least share of a factor's variance that the factors above it leave unexplained.
LEAST_DISTURBANCE = 0.005
_LONGEST_STRETCH, _HOLD = 0.3, 1e9


class Scoring:
    """units, origins: (G, K) the labels of the expansion's parameters, or 0 for none."""

    def __init__(
        self, table: ParameterTable, sizes: Array, units: Array, origins: Array, ridge: float
    ) -> None:
        self._design, self._sizes, numbers = table.design, sizes[:, None, None], table.numbers
        self._drawn = (ridge / (ridge + sizes) * (np.arange(len(sizes)) > 0))[:, None, None]
        # A higher factor has no items, so its moments say nothing that the others' do not.
        self._seen = np.flatnonzero(~table.higher)
        places, row = Point.positions(table.shape), table.point.values.shape[1]
        locations = np.concatenate([numbers.means[:, None], numbers.regression], axis=1)
        self._terms, self._located = np.nonzero(locations.any(axis=0))
        self._among = np.nonzero(np.triu(numbers.covariances.any(axis=0)))
        self._paths = np.nonzero(numbers.paths.any(axis=0))
        self._columns = np.r_[
            np.vstack([places.means[0], places.regression[0]])[self._terms, self._located],
            places.covariances[0][self._among],
            places.paths[0][self._paths],
        ] % max(row, 1)
        further = np.hstack([units, np.where(origins > 0, origins + units.max(), 0)])
        labels = np.hstack(
            [numbers.values[:, self._columns], (table.nfree + further) * (further > 0)]
        )
        factors = np.hstack([table.factors.values[:, self._columns], np.ones(further.shape)])
        self._ties = Ties(labels, factors)

    def step(
        self, point: Point, population: Population, expected: Expected, pull: Pull
    ) -> tuple[Array, Array]:
        """Move the rows of `point`. Returns the (G, K) log units and origins for the items."""
        gradient, information = self._quadratic(population, expected, pull)
        values, count = point.values[:, self._columns], len(self._columns)
        step = self._ties.solve(gradient, information)
        low, high = self._limits(point, population)
        wanted = (values + step[:, :count]).clip(low, high) - values
        if (held := np.abs(wanted - step[:, :count]) > 1e-12).any():
            group, row = np.nonzero(held)
            firmness = _HOLD * information[group, row, row]
            gradient[group, row] += firmness * wanted[held]
            information[group, row, row] += firmness
            step = self._ties.solve(gradient, information)
        nfactors, (a, b) = point.shape.nfactors, self._among
        # A long path and its factor's unit all but cancel, and a long step along both overshoots.
        longest = _LONGEST_STRETCH / np.abs(point.paths).max(initial=1.0)
        step /= max(np.abs(step[:, count : count + nfactors]).max() / longest, 1)
        for _ in range(40):
            point.values[:, self._columns] = values + step[:, :count]
            point.covariances[:, b, a] = point.covariances[:, a, b]
            positive = (np.diagonal(point.covariances, 0, 1, 2) > 0).all()
            if positive and np.linalg.eigvalsh(correlations(point.covariances)).min() > 1e-4:
                break
            step /= 2
        return step[:, count : count + nfactors], step[:, count + nfactors :]

    def _limits(self, point: Point, population: Population) -> tuple[Array, Array]:
        """(G, rows) what keeps some of each factor's variance its own."""
        own, whole = (np.diagonal(x.covariances, 0, 1, 2) for x in (point, population))
        (a, b), (lower, higher) = self._among, self._paths
        odds = LEAST_DISTURBANCE / (1 - LEAST_DISTURBANCE)
        longest = np.sqrt(own[:, lower] / odds / whole[:, higher])
        least = np.where(a == b, np.maximum(odds * (whole - own)[:, a], 1e-3), -np.inf)
        low = np.hstack([np.full((len(own), len(self._terms)), -np.inf), least, -longest])
        high = np.full(low.shape, np.inf)
        high[:, low.shape[1] - len(lower) :] = longest
        return low, high

    def _quadratic(
        self, population: Population, expected: Expected, pull: Pull
    ) -> tuple[Array, Array]:
        covariances, locations, design = population.covariances, population.locations, self._design
        ngroups, nterms, nfactors = locations.shape
        seen = np.ix_(np.arange(ngroups), self._seen, self._seen)
        means = np.array([group.mean for group in expected.groups])
        crossed = np.concatenate(
            [means[:, None], expected.crossed.reshape(ngroups, -1, nfactors)], 1
        )
        missed = crossed - design @ locations
        explained = locations.swapaxes(1, 2) @ (crossed + missed) / 2
        spread = np.array([group.second_moment for group in expected.groups])
        spread -= explained + explained.swapaxes(1, 2)
        spread += self._drawn * (spread[0] - spread)
        values, vectors = np.linalg.eigh(spread[seen])
        values = values.clip(SMALLEST_EIGENVALUE, LARGEST_VARIANCE)
        spread[seen] = (vectors * values[:, None]) @ vectors.swapaxes(1, 2)
        precision, eye = np.zeros(spread.shape), np.broadcast_to(np.eye(nfactors), spread.shape)
        precision[seen] = np.linalg.inv(covariances[seen])

        (a, b), (lower, higher), reach = self._among, self._paths, population.reach
        terms = np.broadcast_to(np.eye(nterms), design.shape)
        rows = [
            (reach[:, :, self._located], None, terms[:, :, self._terms]),
            (reach[:, :, a], reach[:, :, b] / (1 + (a == b)), None),
            (reach[:, :, lower], covariances[:, :, higher], locations[:, :, higher]),
            (eye, covariances, locations),
            (eye, None, terms[:, :, [0] * nfactors]),
        ]
        v, y, u = (
            np.concatenate(
                [np.zeros((ngroups, size, r[0].shape[2])) if r[n] is None else r[n] for r in rows],
                2,
            )
            for n, size in enumerate((nfactors, nfactors, nterms))
        )
        excess = precision @ (spread - covariances) @ precision
        excess -= eye * (pull.unit / np.diagonal(covariances, 0, 1, 2))[:, None]
        gradient = np.sum(v * (excess @ y), axis=1) + np.sum(u * (missed @ precision @ v), axis=1)
        towards = (design[:, :1] @ u)[:, 0] * (pull.origin @ v)
        units = np.arange(len(self._columns), len(self._columns) + nfactors)
        towards[:, units] = 0.0

        vv, vy, yy = (p.swapaxes(1, 2) @ precision @ q for p, q in ((v, v), (v, y), (y, y)))
        information = vv * (yy + u.swapaxes(1, 2) @ design @ u) + vy * vy.swapaxes(1, 2)
        # The penalty adds to the curvature along a factor's unit; a full step would overshoot.
        information[:, units, units] += 3 * np.maximum(pull.unit, 0)
        information[:, -nfactors:, -nfactors:] += pull.firmness
        return self._sizes[:, 0] * (gradient - towards), self._sizes * information
