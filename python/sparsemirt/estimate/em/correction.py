"""The exact gradient less EP's: measured from draws, and carried to nearby parameters."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import HAS_GUESS
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import AT_REST, Sweeper
from sparsemirt.posterior.exact.posterior import Posterior, random_keys, spend
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH

# Shares of the curvature. With guessing, EP can miss most of that which holds an asymptote.
_PROXIMAL, _PROXIMAL_WITH_GUESSING, _FIRMEST = 0.015, 0.08, 2.0
# How far a correction alone can move an item with guessing in one round.
_REACH = 1.0


class Correction:
    """It holds only near where it was measured, so a proximal term keeps each round near there.

    That term vanishes once the rounds stand still. Arrays are (G, J, P).
    shares: (J,) of each item's curvature, which that term is.
    """

    def __init__(self, layout: Layout, measured: Array, anchor: Array) -> None:
        self._guessing, self._intercepts = HAS_GUESS[layout.family], layout.intercept_mask
        self.shares = np.where(self._guessing, _PROXIMAL_WITH_GUESSING, _PROXIMAL)
        self._measured, self._anchor, self._move = measured, anchor, 0 * anchor
        self.added = measured

    def renew(self, measured: Array, anchor: Array) -> None:
        move = anchor - self._anchor
        swung = np.sum((move + 0.3 * self._move) * self._move, axis=(0, 2)) < 0
        firmer = np.minimum(3 * self.shares, _FIRMEST)
        self.shares = np.where(swung & self._guessing, firmer, self.shares)
        self._measured, self._anchor, self._move = measured, anchor, move

    @property
    def stiffness(self) -> Array:
        """(J,) what the curvatures are multiplied by, lest a firm term make a step overshoot."""
        return 1 + self.shares - _PROXIMAL

    def applied(
        self, groups: list[Quadratic], coefficients: Array, covariances: Array, sizes: Array
    ) -> list[Quadratic]:
        """The groups' quadratic models at these coefficients, corrected."""
        nfactors, corrected, self.added = covariances.shape[1], [], self._measured.copy()
        eye = np.eye(coefficients.shape[2])
        for g, quadratic in enumerate(groups):
            strayed, hessian = coefficients[g] - self._anchor[g], quadratic.hessian
            # Where an item is all guessing its likelihood is flat, and a constant gradient would
            # carry it off. So a wall, which is not felt nearby, stands around its anchor.
            height = self._guessing * np.sum(strayed**2, axis=1) / _REACH**3
            wall = (height * np.linalg.norm(self._measured[g], axis=1))[:, None, None] * eye
            held = self.shares[:, None, None] * hessian + wall
            self.added[g] -= (held @ strayed[:, :, None])[:, :, 0]
            # By Stein's identity, a correction of the gradient is also one of θ's moments. The
            # proximal term stays out: all items would add theirs to one move, and overshoot.
            slopes, offsets = np.hsplit(self._measured[g], [nfactors])
            reach = covariances[g] @ coefficients[g, :, :nfactors].T / sizes[g]
            mean = reach @ np.sum(offsets * self._intercepts, axis=1)
            second = reach @ slopes + np.outer(quadratic.mean, mean)
            corrected.append(
                quadratic._replace(
                    gradient=quadratic.gradient + self.added[g],
                    hessian=hessian * self.stiffness[:, None, None] + 3 * wall,
                    mean=quadratic.mean + mean,
                    second_moment=quadratic.second_moment + (second + second.T) / 2,
                )
            )
        return corrected


class CorrectionEstimator:
    """The exact gradient less EP's, from the same random numbers at every call."""

    def __init__(self, estep: EPStep, sample: Sample, draws: int, seed: int) -> None:
        self._sample, self._draws, self._runner = sample, draws, estep.sweeper.runner
        self._estep = EPStep(Sweeper(sample, estep.layout, self._runner))
        self._keys = random_keys(len(sample.rows), seed, 0, 2)
        self._scale = estep.size / sample.size

    @classmethod
    def within(
        cls, estep: EPStep, cells: float, work: float, draws: int | None, seed: int
    ) -> "CorrectionEstimator":
        """On about so many of the E-step's cells, with `draws` each or else as `work` allows."""
        sample = estep.sweeper.sample
        sample = sample.thinned(max(int(cells * len(sample.rows) / sample.ncells), 2 * WIDTH))
        return cls(estep, *((sample, draws) if draws else spend(sample, work)), seed)

    def halves(self, parameters: Parameters, prior_means: Array | None = None) -> Array:
        """Two independent estimates, whose difference shows their noise."""
        point = self._estep.layout.pack(parameters)
        given = point, parameters.factor_cor, AT_REST, prior_means
        approximate = self._estep.expect(*given, share=0.0).gradient
        posterior = Posterior.of(self._sample, parameters, self._runner, prior_means)
        return self._scale * (posterior.gradients(self._draws, self._keys, 2) - approximate)
