"""The observed information of the marginal likelihood, by Louis's identity.

A person's information is the posterior mean of the curvature that the parameters would have if θ
were known, less the posterior covariance of their score s. On a long test the two nearly cancel, so
plain Monte Carlo will not do. But the posterior's own score u = ∇ log p(θ | y) has E su' = -G and
E uu' = W, for G = E ∇s and W = -E ∇u, and therefore

    Cov s = G W⁻¹ G' + Cov(s + G W⁻¹ u).

The first term is the large one, and holds only smooth means whose errors cancel against those of
the curvature. Means are taken over quasi-random points from EP's posterior, weighted to the exact.
"""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.quadrature import NormalPoints, normalised
from sparsemirt.model.cells import Tables
from sparsemirt.model.families import (
    FAMILIES,
    HAS_SIGMA,
    ORDINAL,
)
from sparsemirt.model.families.family import Derivatives
from sparsemirt.posterior.ep.sweeper import moments
from sparsemirt.posterior.sample import Sample
from sparsemirt.results.free_parameters import FreeParameters
from sparsemirt.runtime.runner import Runner

_WIDENING = 0.3
_MOST_POINTS = 1024
# Persons times points: wanted in all, and in one block.
_ALL_POINTS, _BLOCK_POINTS = 2**13, 2**11
# Where a parameter keeps less than this share of the information that it would have if θ were
# known, errors weigh more. The points are then multiplied, up to so many cells times points.
_LITTLE_LEFT, _MORE_POINTS, _MOST_WORK = 0.08, (8, 4, 2), 2e7


def observed_information(sample: Sample, free: FreeParameters, runner: Runner) -> Array:
    """(P, P) minus the Hessian of the weighted log-likelihood."""
    count = _points_per_person(sample, free.parameters.nfactors)
    information, complete = _sum_blocks(sample, free, count, runner)
    affordable = [n * count for n in _MORE_POINTS if n * count * sample.ncells <= _MOST_WORK]
    if affordable and np.any(np.diagonal(information) < _LITTLE_LEFT * complete):
        return _sum_blocks(sample, free, affordable[0], runner)[0]
    return information


def _sum_blocks(
    sample: Sample, free: FreeParameters, count: int, runner: Runner
) -> tuple[Array, Array]:
    """The information from `count` points a person, and its diagonal if θ were known."""
    points = NormalPoints(count, free.parameters.nfactors, _WIDENING)
    tables = Tables.of(free.layout, free.coefficients, free.parameters.factor_cor)
    size = max(_BLOCK_POINTS // count, 1)

    def of_block(first: int) -> tuple[Array, Array, Array]:
        return _Block(sample.part(first, first + size), free, tables, points, first).information()

    total, complete = np.zeros((len(free), len(free))), np.zeros(len(free))
    # A round at a time, since each block's result is as large as the total.
    starts, width = range(0, len(sample.rows), size), min(runner.threads, 2**27 // total.size + 1)
    for done in range(0, len(starts), width):
        for rows, part, diagonal in runner.map(of_block, starts[done : done + width]):
            total[np.ix_(rows, rows) if len(rows) < len(free) else ...] += part
            complete[rows] += diagonal
        runner.report(f"Computing standard errors: {done / len(starts):.0%}")
    return (total + total.T) / 2, complete


def _points_per_person(sample: Sample, nfactors: int) -> int:
    """Errors average out over persons, but each one's bias needs enough points to be small."""
    fewest = 32 if nfactors <= 4 else 64 if nfactors <= 16 else 128
    wanted = np.clip(_ALL_POINTS * nfactors / len(sample.rows), fewest, _MOST_POINTS)
    return int(2 ** np.rint(np.log2(wanted))) if nfactors else 1


@dataclass(frozen=True, eq=False)
class _Cells:
    """Answers of one family, with their derivatives at each of the person's points.

    places: which of the item's coefficients each of the two arguments holds.
    """

    item: Array
    person: Array
    places: tuple[Array, Array]
    derivatives: Derivatives
    second_holds_eta: bool

    def in_eta(self) -> tuple[Array, Array, list[Array]]:
        """The slope and the curvature in η, and the curvature between η and each argument."""
        _, first, own, second, other, cross = self.derivatives
        if second is None or other is None or cross is None:
            return first, own, [own]
        if not self.second_holds_eta:
            return first, own, [own, cross]
        return first + second, own + other + 2 * cross, [own + cross, other + cross]


class _Block:
    """A few persons. Only the items that they answered, and those items' parameters, take part."""

    def __init__(
        self, part: Sample, free: FreeParameters, tables: Tables, points: NormalPoints, stream: int
    ) -> None:
        self.free, self.responses = free, part.responses.take(part.rows, part.weights)
        self.items, self.local = np.unique(self.responses.items, return_inverse=True)
        self.slopes = free.parameters.slopes[self.items]
        self.precision = tables.prior_precision
        position = free.position[self.items]
        self.rows = np.r_[np.sort(position[position >= 0]), free.ncoefficients : len(free)]
        self.position = np.where(position >= 0, np.searchsorted(self.rows, position), -1)

        normal, log_weights = points.sets(len(part.rows), stream)
        means, covariances = moments(part, free.layout, tables)
        variances, axes = np.linalg.eigh(covariances)
        # The widest axis takes the points' first coordinate, which is the most even.
        roots = (axes * np.sqrt(np.maximum(variances, 1e-10))[:, None, :])[:, :, ::-1]
        self.theta = means[:, None, :] + normal @ roots.transpose(0, 2, 1)
        self.prior_score = self.theta @ self.precision
        self.cells = self._evaluate(np.tensordot(self.slopes, self.theta, (1, 2)))
        log_weights += ((normal**2).sum(axis=2) - (self.theta * self.prior_score).sum(axis=2)) / 2
        for cells in self.cells:
            persons, starts = np.unique(cells.person, return_index=True)
            log_weights[persons] += np.add.reduceat(cells.derivatives.log_p, starts)
        self.weights = normalised(log_weights)

    def information(self) -> tuple[Array, Array, Array]:
        """The parameters that these persons bear on, and `_sum_blocks`'s terms for those."""
        (npersons, npoints, nfactors), size = self.theta.shape, len(self.rows)
        # Each parameter's score at each point, its G, and each item's own curvatures.
        scores, links = np.zeros((size, npersons, npoints)), np.zeros((size, npersons, nfactors))
        curvatures = np.zeros(self.position.shape + self.position.shape[1:])
        rates, bends = np.zeros((2, len(self.items), npersons, npoints))
        for cells in self.cells:
            at = cells.item, cells.person
            rates[at], bends[at], mixed = cells.in_eta()
            self._add_offsets(cells, mixed, scores, links, curvatures)
        self._add_slopes(rates, bends, scores, links, curvatures)

        information = np.zeros((size + 1, size + 1))
        information[self.position[:, :, None], self.position[:, None, :]] = curvatures
        information = information[:-1, :-1]
        self._add_correlations(scores, links, information)
        complete = np.diagonal(information).copy()

        mean_bends = np.einsum("jim,im->ij", bends, self.weights)
        stiffness = self.precision + (mean_bends[:, None, :] * self.slopes.T) @ self.slopes
        whiten = np.linalg.inv(np.linalg.cholesky(stiffness)).transpose(0, 2, 1)
        explained = links.transpose(1, 0, 2) @ whiten
        own_score = (np.tensordot(rates, self.slopes, (0, 0)) - self.prior_score) @ whiten
        scores += (explained @ own_score.transpose(0, 2, 1)).transpose(1, 0, 2)
        scores -= np.einsum("pim,im->pi", scores, self.weights)[:, :, None]

        counts = self.responses.weights
        large = (explained * np.sqrt(counts)[:, None, None]).transpose(1, 0, 2).reshape(size, -1)
        # What remains cancels against nothing, so single precision is enough.
        small = np.multiply(scores, np.sqrt(self._joint), dtype=np.float32).reshape(size, -1)
        information -= large @ large.T
        information -= small @ small.T
        return self.rows, information, complete

    @property
    def _joint(self) -> Array:
        """(persons, points) the points' weights times the persons'."""
        return self.weights * self.responses.weights[:, None]

    def _evaluate(self, eta: Array) -> list[_Cells]:
        responses, layout, nfactors = self.responses, self.free.layout, self.slopes.shape[1]
        persons = np.repeat(np.arange(responses.npersons), responses.lengths)
        family = layout.family[responses.items]
        ordinal = ORDINAL[family]
        kinds = layout.first[responses.items] + np.where(ordinal, responses.values, 0).astype(int)
        values = np.where(ordinal, layout.side[kinds], responses.values).astype(float)
        upper = nfactors + layout.upper[kinds]
        lower = nfactors + np.where(HAS_SIGMA[family], 1, layout.lower[kinds])

        found, groups = [], 2 * family + (upper != lower)
        for group in np.unique(groups):
            own, code = np.flatnonzero(groups == group), group // 2
            item, person, places = self.local[own], persons[own], (upper[own], lower[own])
            first, second = (self.free.coefficients[self.items[item], p, None] for p in places)
            here = eta[item, person]
            second = here + second if not HAS_SIGMA[code] and group % 2 else second
            derivatives = FAMILIES[code].derivatives(values[own, None], here + first, second)
            found.append(_Cells(item, person, places, derivatives, not HAS_SIGMA[code]))
        return found

    def _add_offsets(
        self, cells: _Cells, mixed: list[Array], scores: Array, links: Array, curvatures: Array
    ) -> None:
        _, first, own, second, other, cross = cells.derivatives
        item, person, nfactors = cells.item, cells.person, self.slopes.shape[1]
        weights, counts = self.weights[person], self.responses.weights[person]
        for place, score, with_eta in zip(cells.places, (first, second), mixed, strict=False):
            row, weighted = self.position[item, place], with_eta * weights
            scores[row, person] = score
            links[row, person] = -weighted.sum(axis=1)[:, None] * self.slopes[item]
            with_slopes = counts[:, None] * (weighted[:, None, :] @ self.theta[person])[:, 0]
            np.add.at(curvatures[:, :, :nfactors], (item, place), with_slopes)
        upper, lower = cells.places
        among = (
            (upper, upper, own),
            (lower, lower, other),
            (upper, lower, cross),
            (lower, upper, cross),
        )
        for a, b, curvature in among:
            if curvature is not None:
                np.add.at(curvatures, (item, a, b), counts * (curvature * weights).sum(axis=1))

    def _add_slopes(
        self, rates: Array, bends: Array, scores: Array, links: Array, curvatures: Array
    ) -> None:
        nfactors = self.slopes.shape[1]
        item, factor = np.nonzero(self.position[:, :nfactors] >= 0)
        theta, rows = np.ascontiguousarray(self.theta.transpose(2, 0, 1)), np.arange(len(item))
        scores[rows] = rates[item] * theta[factor]
        leverage = bends[item] * (theta * self.weights)[factor]
        links[rows] = -leverage.sum(axis=2)[:, :, None] * self.slopes[item, None, :]
        links[rows, :, factor] += np.einsum("jim,im->ji", rates, self.weights)[item]
        counted = theta * self.responses.weights[:, None]
        curvatures[item, factor, :nfactors] = np.tensordot(leverage, counted, ([1, 2], [1, 2]))
        curvatures[:, :nfactors, nfactors:] = curvatures[:, nfactors:, :nfactors].transpose(0, 2, 1)

    def _add_correlations(self, scores: Array, links: Array, information: Array) -> None:
        """With R = Φ⁻¹ and z = Rθ, the score of a correlation is z_a z_b - R_ab."""
        (a, b), inverse, prior_score = (
            self.free.correlations,
            self.precision,
            self.prior_score.transpose(2, 0, 1),
        )
        rows = slice(len(scores) - len(a), len(scores))
        scores[rows] = prior_score[a] * prior_score[b] - inverse[a, b, None, None]
        means = np.einsum("kim,im->ki", prior_score, self.weights)[:, :, None]
        links[rows] = means[b] * inverse[a, None] + means[a] * inverse[b, None]
        moments = np.tensordot(prior_score * self._joint, prior_score, ([1, 2], [1, 2]))
        moments -= self.responses.weights.sum() / 2 * inverse
        for one, other in ((a, b), (b, a)):
            for c, d in ((a, b), (b, a)):
                information[rows, rows] += inverse[np.ix_(one, c)] * moments[np.ix_(other, d)]
