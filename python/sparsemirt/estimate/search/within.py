"""The E-step of a search for the structure within groups.

In pooled data, differences between groups would pass for correlations, and biased items for a
factor. So while the structure is sought, every group has its own intercepts and the factors have a
regression on the covariates. Both are updated here, out of the search's sight.
"""

from copy import copy
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.passes import Passes
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.families import ORDINAL
from sparsemirt.posterior.ep.sweeper import ROUGHLY, Sweeper

# Keeps a shift finite where a small group gave one answer throughout.
_RIDGE = 0.5
_COLD_PASSES = 3


class WithinStep(EPStep):
    """The search hands over models of any size and rotation, so what is kept between calls is
    stated for each item, in standard deviations of its latent response."""

    def __init__(self, sweepers: list[Sweeper], residual_variance: Array) -> None:
        self._passes = passes = Passes([EPStep(sweeper) for sweeper in sweepers])
        self.layout, self.size = passes.layout, float(passes.sizes.sum())
        self._residual = np.where(ORDINAL[self.layout.family], residual_variance, np.inf)
        self._shifts = np.zeros((len(sweepers), len(residual_variance)))
        self._centres = centres = passes.design[:, 0, 1:]
        within = passes.design[:, 1:, 1:] - centres[:, :, None] * centres[:, None]
        self._spread = np.average(within, 0, passes.sizes)
        self._effects = np.zeros((centres.shape[1], len(residual_variance)))
        self._columns = np.zeros((1, 0))
        if passes.responses.covariates is not None:
            self._columns = passes.responses.covariates.copy()
            for sweeper, centre in zip(sweepers, centres, strict=True):
                self._columns[sweeper.sample.rows] = (
                    passes.responses.covariates[sweeper.sample.rows] - centre
                )

    @property
    def steps(self) -> list[EPStep]:
        return self._passes.steps

    def fork(self) -> "WithinStep":
        other = copy(self)
        other._passes = copy(self._passes)
        other._passes.steps = [step.fork() for step in self._passes.steps]
        return other

    def expect(
        self,
        coefficients: Array,
        covariance: Array,
        tolerance: float = ROUGHLY,
        *rest: Any,
        **named: Any,
    ) -> Quadratic:
        for _ in range(_COLD_PASSES if tolerance and self._effects.size else 1):
            quadratic = self._pass(coefficients, covariance, tolerance)
        return quadratic

    def drawn_loglik(
        self, coefficients: Array, covariance: Array, prior_means: Array | None = None
    ) -> float:
        _, _, own, means = self._in_groups(coefficients, covariance)
        groups = zip(self._passes.steps, own, strict=True)
        return sum(step.drawn_loglik(items, covariance, means) for step, items in groups)

    def _in_groups(self, coefficients: Array, factor_cor: Array) -> tuple[Array, ...]:
        """The items' scales, a shift's direction, each group's coefficients and θ's prior means."""
        slopes = coefficients[:, : len(factor_cor)]
        along = np.hstack([0 * slopes, self.layout.intercept_mask])
        scale = np.sqrt(1 + np.sum((slopes @ factor_cor) * slopes, axis=1) / self._residual)
        loadings = slopes / scale[:, None]
        gram = loadings.T @ loadings + 1e-3 * np.eye(len(factor_cor))
        regression = np.linalg.solve(gram, (self._effects @ loadings).T).T
        own = coefficients + (self._shifts * scale)[:, :, None] * along
        return scale, along, own, self._columns @ regression

    def _pass(self, coefficients: Array, factor_cor: Array, tolerance: float) -> Quadratic:
        passes, nfactors, ngroups = self._passes, len(factor_cor), len(self._shifts)
        scale, along, own, means = self._in_groups(coefficients, factor_cor)
        slopes, shifts = coefficients[:, :nfactors], self._shifts * scale
        covariances = np.broadcast_to(factor_cor, (ngroups, nfactors, nfactors))
        found = passes.run(own, covariances, [means] * ngroups, tolerance)

        # A Newton step, less the part that the groups share, which is the M-step's to take.
        rates = (
            np.array([np.sum(g.gradient * along, axis=1) for g in found.groups]) - _RIDGE * shifts
        )
        bends = np.array([np.einsum("jab,ja,jb->j", g.hessian, along, along) for g in found.groups])
        bends += _RIDGE
        shifts += (rates / bends - rates.sum(axis=0) / bends.sum(axis=0)).clip(-1, 1)
        whole, shares = found.whole, passes.sizes / self.size
        means = np.array([group.mean for group in found.groups])
        self._shifts = (shifts + (means - whole.mean) @ slopes.T) / scale

        crossed = np.tensordot(
            shares, found.crossed - self._centres[:, :, None] * means[:, None], 1
        )
        # A resample may leave a rare category empty.
        unit = np.sqrt(np.maximum(self._spread.diagonal(), 1e-300))[:, None]
        normal = self._spread / unit / unit.T + 1e-10 * np.eye(len(unit))
        regression = np.linalg.solve(normal, crossed / unit) / unit
        if nfactors:
            self._effects = regression @ (slopes / scale[:, None]).T
        between = (means.T * shares) @ means - np.outer(whole.mean, whole.mean)
        return whole._replace(second_moment=whole.second_moment - between - crossed.T @ regression)
