"""EM for the items, the groups' distributions, the regression and a given set of shifts.

The reference group's mean and covariance move with the others', and the move is then put into the
items. Without that expansion, EM would crawl wherever the reference is a small part of the sample.
"""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.correction import Correction
from sparsemirt.estimate.em.bounds import Bounds
from sparsemirt.estimate.em.expansion import SMALLEST_EIGENVALUE
from sparsemirt.estimate.em.lasso import solve_lasso
from sparsemirt.estimate.em.loop import Restarts, tie
from sparsemirt.estimate.groups.passes import Expected, GroupPasses
from sparsemirt.model.families import TIED
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import INTERCEPT, SLOPE, Population
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep.sweeper import ROUGHLY

# A group that answered every item alike has no finite spread.
_LARGEST_VARIANCE = 100.0


class Point(NamedTuple):
    """As in `Layout.pack` and `Population`, except that the reference too may have shifts."""

    coefficients: Array
    shifts: Array
    means: Array
    covariances: Array
    regression: Array

    @property
    def slopes(self) -> Array:
        return self.coefficients[:, : self.means.shape[1]]


class Solved(NamedTuple):
    point: Point
    expected: Expected
    converged: bool
    iterations: int


class GroupEM:
    """correction: of the groups' gradients, or None. added: (G, J, P) its latest value."""

    def __init__(
        self, passes: GroupPasses, start: Parameters, prior: Prior, correlated: bool
    ) -> None:
        self.passes, self.layout, self._correlated = passes, passes.layout, correlated
        self.support = prior.pattern != 0
        self.correction: Correction | None = None
        self.added: Array | None = None
        self._bounds = Bounds(self.layout, start, balance=not correlated)
        self._intercepts = self.layout.intercept_mask
        self._penalty = np.hstack([prior.penalty(self.support), prior.slab * self._intercepts])
        self._tied = TIED[self.layout.family][:, None] & self.support
        # A shift's normal prior, and the persons' worth that draws a group's covariance to the
        # reference's. Both only keep small groups finite, and vanish with the slab.
        self._ridge = max(min(2 * prior.slab, 1.0), 1e-3)
        self._cold = True

    def start(self, parameters: Parameters) -> Point:
        (ngroups, ncovariates), (nitems, nfactors) = self.passes.centres.shape, self.support.shape
        return Point(
            self.layout.pack(parameters),
            np.zeros((ngroups, nitems, 2)),
            np.zeros((ngroups, nfactors)),
            np.tile(parameters.factor_cor, (ngroups, 1, 1)),
            np.zeros((ncovariates, nfactors)),
        )

    def directions(self, point: Point) -> tuple[Array, Array]:
        """How a group's coefficients follow its shifts (J, P, 2) and the shared ones (G, J, P)."""
        nfactors = point.means.shape[1]
        along = np.zeros((*point.coefficients.shape, 2))
        along[:, nfactors:, INTERCEPT], along[:, :nfactors, SLOPE] = self._intercepts, point.slopes
        stretch = np.ones((len(point.means), *point.coefficients.shape))
        stretch[:, :, :nfactors] += point.shifts[:, :, SLOPE, None]
        return along, stretch

    def coefficients(self, point: Point) -> Array:
        """(G, J, P) each group's own."""
        along, _ = self.directions(point)
        return point.coefficients + np.einsum("jpe,gje->gjp", along, point.shifts)

    def prior_means(self, point: Point) -> list[Array]:
        population = Population(*point[2:], point.shifts, point.shifts)
        return population.prior_means(self.passes.responses)

    def run(self, point: Point, free: Array, tolerance: float, most: int) -> Solved:
        """Ascend from `point`. free: (G, J, 2) the shifts that are not held at zero."""
        point = point._replace(shifts=point.shifts * free)
        last, last_step, restarts, converged = point, np.zeros(1), Restarts(), False
        for iteration in range(1, most + 1):
            given = self.coefficients(point), point.covariances, self.prior_means(point)
            expected = self.passes.expect(*given, ROUGHLY if self._cold else 0.0)
            self._cold = False
            moved = self._move_items(point, free, self._for_items(given[0], expected))
            moved = self._move_groups(moved, point, expected)
            step, travelled = self._apart(moved, point), self._apart(moved, last)
            # The first passes find the sites where the last run left them.
            if converged := iteration > 2 and bool(np.abs(step).max() < tolerance):
                break
            # Momentum would keep a step that overshoots swinging.
            onward = step @ travelled > 0 and step @ (last_step + 0.5 * step) > 0
            weight = restarts.weight(bool(onward), np.abs(travelled).max())
            point, last, last_step = self._ahead(moved, last, weight), moved, step
        return Solved(moved, expected, converged, iteration)

    def _apart(self, one: Point, other: Point) -> Array:
        """The difference as one vector, with each covariate counted in standard deviations."""
        parts = [a - b for a, b in zip(one, other, strict=True)]
        parts[-1] *= np.sqrt(np.diagonal(self.passes.spreads.mean(axis=0)))[:, None]
        return np.concatenate([part.ravel() for part in parts])

    def _ahead(self, point: Point, last: Point, weight: float) -> Point:
        guess = Point(
            *(now + weight * (now - before) for now, before in zip(point, last, strict=True))
        )
        if np.linalg.eigvalsh(guess.covariances).min(initial=1.0) < SMALLEST_EIGENVALUE / 2:
            guess = guess._replace(covariances=point.covariances)
        return guess._replace(
            coefficients=self._bounds.shorten(point.coefficients, guess.coefficients)
        )

    def _for_items(self, coefficients: Array, expected: Expected) -> Expected:
        """With any correction in the items' gradients and curvatures."""
        if self.correction is None:
            return expected
        terms = self.correction.at(coefficients, expected.hessian)
        self.added = terms.whole
        return expected._replace(
            gradient=expected.gradient + terms.whole, hessian=expected.hessian * terms.stiffness
        )

    def _move_items(self, point: Point, free: Array, expected: Expected) -> Point:
        """A Newton step for each item, with its shifts eliminated first."""
        gradient, (along, stretch) = expected.gradient, self.directions(point)
        shared = np.sum(stretch * gradient, axis=0)
        curvature = np.einsum("gja,gjab,gjb->jab", stretch, expected.hessian, stretch)

        group, item = np.nonzero(free.any(axis=2))
        used, along = free[group, item], along[item] * free[group, item, None, :]
        bent = expected.hessian[group, item] @ along
        own = along.swapaxes(1, 2) @ bent + np.eye(2) * np.where(used, self._ridge, 1.0)[:, None]
        rates = np.einsum("npe,np->ne", along, gradient[group, item])
        rates -= self._ridge * point.shifts[group, item]
        link = stretch[group, item, :, None] * bent
        lean, alone = (np.linalg.solve(own, x) for x in (link.swapaxes(1, 2), rates[:, :, None]))
        np.subtract.at(shared, item, (link @ alone)[:, :, 0])
        np.subtract.at(curvature, item, link @ lean)

        mode, _ = solve_lasso(point.coefficients, shared, curvature, self._penalty)
        mode = self._bounds.shorten(point.coefficients, mode)
        if self._tied.any():
            tie(mode, curvature, self._tied)
        shifts = point.shifts.copy()
        steps = alone - lean @ (mode - point.coefficients)[item, :, None]
        shifts[group, item] += steps[:, :, 0].clip(-0.5, 0.5)
        return point._replace(coefficients=mode, shifts=shifts)

    def _move_groups(self, point: Point, before: Point, expected: Expected) -> Point:
        """Every group's distribution, restated on the scale of the reference's."""
        passes, nfactors = self.passes, point.means.shape[1]
        if not nfactors:
            return point._replace(coefficients=self._bounds.project(point.coefficients, np.eye(0)))
        expected = self._corrected(before, expected)
        regression, covariances = passes.regress(expected, point.covariances)
        means = expected.mean - passes.centres @ regression
        if not self._correlated:
            covariances = covariances * np.eye(nfactors)
        pull = (self._ridge / (self._ridge + passes.sizes))[:, None, None]
        values, vectors = np.linalg.eigh(covariances + pull * (covariances[0] - covariances))
        values = values.clip(SMALLEST_EIGENVALUE, _LARGEST_VARIANCE)
        covariances = (vectors * values[:, None, :]) @ vectors.swapaxes(1, 2)

        unit, coefficients = np.sqrt(covariances[0].diagonal()), point.coefficients
        coefficients[:, nfactors:] += self._intercepts * (point.slopes @ means[0])[:, None]
        coefficients[:, :nfactors] *= unit
        covariances = (covariances + covariances.swapaxes(1, 2)) / (2 * np.outer(unit, unit))
        np.fill_diagonal(covariances[0], 1.0)
        coefficients = self._bounds.project(coefficients, covariances[0])
        return Point(
            coefficients, point.shifts, (means - means[0]) / unit, covariances, regression / unit
        )

    def _corrected(self, point: Point, expected: Expected) -> Expected:
        """By Stein's identity, a correction of the gradients is also one of θ's moments."""
        if self.correction is None:
            return expected
        # Without the proximal term, which every item would add to one move, and overshoot.
        nfactors, measured = point.means.shape[1], self.correction.measured
        slopes = self.coefficients(point)[:, :, :nfactors]
        reach = point.covariances @ slopes.swapaxes(1, 2) / self.passes.sizes[:, None, None]
        level = np.sum(measured[:, :, nfactors:] * self._intercepts, axis=2, keepdims=True)
        added = reach @ (measured[:, :, :nfactors] - level * expected.mean[:, None, :])
        return expected._replace(
            mean=expected.mean + (reach @ level)[:, :, 0],
            covariance=expected.covariance + (added + added.swapaxes(1, 2)) / 2,
        )
