"""The observed information of the marginal likelihood, by Louis's identity.

A person's information is the posterior mean of the curvature that the parameters would have if θ
were known, less the posterior covariance of their score s. On a long test the two nearly cancel, so
plain Monte Carlo will not do. But the posterior's own score u = ∇ log p(θ | y) has E su' = -G and
E uu' = W, for G = E ∇s and W = -E ∇u, and therefore

    Cov s = G W⁻¹ G' + Cov(s + G W⁻¹ u).

The first term is the large one, and holds only smooth means whose errors cancel against those of
the curvature. Means are taken over quasi-random points from EP's posterior, weighted to the exact.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.diagnostics.quadrature import NormalPoints, normalised
from sparsemirt.diagnostics.standard_errors.prior_terms import add_prior_terms
from sparsemirt.model.calculus.derivatives import Cells, cells_at
from sparsemirt.model.calculus.free_parameters import FreeParameters, conditional
from sparsemirt.model.cells import Tables
from sparsemirt.model.families import (
    ESTIMATES_GUESS,
)
from sparsemirt.model.families.guessing import PRIOR_SD
from sparsemirt.model.table import ParameterTable
from sparsemirt.posterior.ep.sweeper import moments
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.runner import Runner

_WIDENING = 0.3
_MOST_POINTS = 1024
# Persons times points: wanted in all, and in one block.
_ALL_POINTS, _BLOCK_POINTS = 2**13, 2**11
# Where a parameter keeps less than this share of the information that it would have if θ were
# known, errors weigh more. The points are then multiplied, up to so many cells times points.
_LITTLE_LEFT, _MORE_POINTS, _MOST_WORK = 0.08, (8, 4, 2), 2e7


def observed_information(sample: Sample, table: ParameterTable, runner: Runner) -> Array:
    """Minus the Hessian of the weighted log-likelihood, and of the asymptotes' prior, in the
    table's free parameters."""
    total = np.zeros((table.nfree, table.nfree))
    groups = sample.by_group(), conditional(table), table.prior_means(sample.responses)
    for part, (free, rates), means in zip(*groups, strict=True):
        tables = Tables.of(free.layout, free.coefficients, free.parameters.factor_cor, means)
        total += rates.T @ (rates.T @ _of_group(part, free, tables, runner)).T
    seconds = table.numbers.coefficients[:, :, table.shape.nfactors + 1 :][:, :, :1]
    guessed = np.unique(seconds[:, ESTIMATES_GUESS[table.layout.family]])
    total[(guessed[guessed > 0] - 1,) * 2] += PRIOR_SD**-2
    return total


def _of_group(sample: Sample, free: FreeParameters, tables: Tables, runner: Runner) -> Array:
    count = _points_per_person(sample, free.parameters.nfactors)
    affordable = [n * count for n in _MORE_POINTS if n * count * sample.ncells <= _MOST_WORK]
    if np.equal(*free.correlations).any():
        # A free variance rests on the few items that link it, so errors always weigh more.
        return _sum_blocks(sample, free, tables, max(affordable, default=2 * count), runner)[0]
    information, complete = _sum_blocks(sample, free, tables, count, runner)
    if affordable and np.any(np.diagonal(information) < _LITTLE_LEFT * complete):
        return _sum_blocks(sample, free, tables, affordable[0], runner)[0]
    return information


def _sum_blocks(
    sample: Sample, free: FreeParameters, tables: Tables, count: int, runner: Runner
) -> tuple[Array, Array]:
    """The information from `count` points a person, and its diagonal if θ were known."""
    points = NormalPoints(count, free.parameters.nfactors, _WIDENING)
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


class _Block:
    """A few persons. Only the items that they answered, and those items' parameters, take part."""

    def __init__(
        self, part: Sample, free: FreeParameters, tables: Tables, points: NormalPoints, stream: int
    ) -> None:
        self.free, self.responses = free, part.responses.take(part.rows, part.weights)
        self.items, self.local = np.unique(self.responses.items, return_inverse=True)
        self.slopes = free.parameters.slopes[self.items]
        self.precision, self.design = tables.prior_precision, part.terms[:, : free.nterms]
        position = free.position[self.items]
        self.rows = np.r_[np.sort(position[position >= 0]), free.ncoefficients : len(free)]
        self.position = np.where(position >= 0, np.searchsorted(self.rows, position), -1)

        normal, log_weights = points.sets(len(part.rows), stream)
        means, covariances = moments(part, free.layout, tables)
        variances, axes = np.linalg.eigh(covariances)
        # The widest axis takes the points' first coordinate, which is the most even.
        roots = (axes * np.sqrt(np.maximum(variances, 1e-10))[:, None, :])[:, :, ::-1]
        self.theta = means[:, None, :] + normal @ roots.transpose(0, 2, 1)
        centred = self.theta - tables.origins(part.rows)[:, None, :]
        self.prior_score = centred @ self.precision
        self.cells = cells_at(
            self.responses, free, np.tensordot(self.slopes, self.theta, (1, 2)), self.local
        )
        log_weights += ((normal**2).sum(axis=2) - (centred * self.prior_score).sum(axis=2)) / 2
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
        prior = (
            self.precision,
            self.prior_score.transpose(2, 0, 1),
            self.weights,
            self.responses.weights,
        )
        add_prior_terms(self.free.correlations, self.design, *prior, (scores, links, information))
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

    def _add_offsets(
        self, cells: Cells, mixed: list[Array], scores: Array, links: Array, curvatures: Array
    ) -> None:
        item, person, nfactors = cells.item, cells.person, self.slopes.shape[1]
        weights, counts = self.weights[person], self.responses.weights[person]
        for place, score, with_eta in zip(
            cells.places, cells.derivatives.slopes, mixed, strict=True
        ):
            row, weighted = self.position[item, place], with_eta * weights
            scores[row, person] = score
            links[row, person] = -weighted.sum(axis=1)[:, None] * self.slopes[item]
            with_slopes = counts[:, None] * (weighted[:, None, :] @ self.theta[person])[:, 0]
            np.add.at(curvatures[:, :, :nfactors], (item, place), with_slopes)
        for pair, curvature in cells.derivatives.curvatures.items():
            total = counts * (curvature * weights).sum(axis=1)
            for a, b in {pair, pair[::-1]}:
                np.add.at(curvatures, (item, cells.places[a], cells.places[b]), total)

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
