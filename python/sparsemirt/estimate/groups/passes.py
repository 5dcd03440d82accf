"""An EP pass over each group under its own parameters."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.posterior.ep.sweeper import Sweeper, unpacked_means


class Expected(NamedTuple):
    """`Quadratic`'s fields with the groups along a first axis.

    covariance: (G, K, K) of θ about the group's mean. crossed: (G, Q, K) of the covariates with θ.
    """

    gradient: Array
    hessian: Array
    information: Array
    mean: Array
    covariance: Array
    crossed: Array
    loglik: float


class GroupPasses:
    """sizes: (G,). centres, spreads: each group's means and covariances of the covariates."""

    def __init__(self, sweepers: list[Sweeper]) -> None:
        self.steps = [EPStep(sweeper) for sweeper in sweepers]
        self.layout, self.runner = sweepers[0].layout, sweepers[0].runner
        self.responses = sweepers[0].sample.responses
        self.sizes = np.array([step.size for step in self.steps])
        columns = self.responses.covariates
        columns = np.zeros((self.responses.npersons, 0)) if columns is None else columns
        centres, spreads, self._weighted = [], [], []
        for sample in (sweeper.sample for sweeper in sweepers):
            shares, own = sample.weights / sample.size, columns[sample.rows]
            centres.append(shares @ own)
            self._weighted.append((own - centres[-1]).T * shares)
            spreads.append(self._weighted[-1] @ own)
        self.centres, self.spreads = np.array(centres), np.array(spreads)

    def expect(
        self, coefficients: Array, covariances: Array, prior_means: list[Array], tolerance: float
    ) -> Expected:
        nfactors, total = covariances.shape[1], self.sizes.sum()

        def run(g: int) -> tuple[Quadratic, Array]:
            step, weighted = self.steps[g], self._weighted[g]
            packed = step.sweeper.new_moments(nfactors) if len(weighted) else None
            quadratic = step.expect_in_group(
                coefficients[g],
                covariances[g],
                tolerance,
                prior_means[g],
                step.size / total,
                packed,
            )
            if packed is None:
                return quadratic, np.zeros((0, nfactors))
            return quadratic, weighted @ unpacked_means(packed, weighted.shape[1], nfactors)

        quadratics, crossed = zip(*self.runner.map(run, range(len(self.steps))), strict=True)
        *own, mean, second, loglik = map(np.array, zip(*quadratics, strict=True))
        covariance = second - mean[:, :, None] * mean[:, None, :]
        gradient, hessian, information = own
        return Expected(
            gradient, hessian, information, mean, covariance, np.array(crossed), float(loglik.sum())
        )

    def regress(self, expected: Expected, covariances: Array) -> tuple[Array, Array]:
        """θ's generalised least-squares regression within groups, and its residual covariances."""
        ncovariates, nfactors = expected.crossed.shape[1:]
        if not ncovariates * nfactors:
            return np.zeros((ncovariates, nfactors)), expected.covariance
        weights = self.sizes[:, None, None] * np.linalg.inv(covariances)
        normal = np.einsum("gpq,gkl->pkql", self.spreads, weights).reshape(
            -1, ncovariates * nfactors
        )
        side = np.einsum("gqk,gkl->ql", expected.crossed, weights).ravel()
        # A resample may leave a rare category empty.
        scale = np.sqrt(np.maximum(normal.diagonal(), 1e-300))
        normal = normal / np.outer(scale, scale) + 1e-10 * np.eye(len(scale))
        regression = (np.linalg.solve(normal, side / scale) / scale).reshape(ncovariates, nfactors)
        explained = regression.T @ (expected.crossed - self.spreads @ regression / 2)
        return regression, expected.covariance - explained - explained.swapaxes(1, 2)
