"""The exact gradient less EP's: measured from draws, and carried to nearby parameters."""

from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.esteps import EPStep
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import HAS_GUESS
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import AT_REST, Sweeper
from sparsemirt.posterior.exact.posterior import Posterior, random_keys, spend
from sparsemirt.posterior.sample import Sample
from sparsemirt.runtime.lanes import WIDTH

# Shares of the curvature. With guessing, EP can miss most of that which holds an asymptote.
_PROXIMAL, _PROXIMAL_WITH_GUESSING, _FIRMEST = 0.015, 0.08, 2.0


class Terms(NamedTuple):
    """What a correction adds to the gradient.

    `firm` is the further proximal term of items with guessing. A step would overshoot unless their
    curvature were multiplied by `stiffness`, and so would an expansion that counted that term.
    """

    gentle: Array
    firm: Array
    stiffness: Array

    @property
    def whole(self) -> Array:
        return self.gentle + self.firm


class Correction:
    """It holds only near where it was measured, so a proximal term keeps each round near there.

    That term vanishes once the rounds stand still. Arrays are (J, P), or (G, J, P) with groups.
    """

    def __init__(self, layout: Layout, measured: Array, anchor: Array) -> None:
        self._guessing = HAS_GUESS[layout.family]
        self._shares = np.where(self._guessing, _PROXIMAL_WITH_GUESSING, _PROXIMAL)
        self.measured, self._anchor, self._move = measured, anchor, 0 * anchor

    def renew(self, measured: Array, anchor: Array) -> None:
        move, axes = anchor - self._anchor, (*range(anchor.ndim - 2), -1)
        swung = np.sum((move + 0.3 * self._move) * self._move, axis=axes) < 0
        firmer = np.minimum(3 * self._shares, _FIRMEST)
        self._shares = np.where(swung & self._guessing, firmer, self._shares)
        self.measured, self._anchor, self._move = measured, anchor, move

    def at(self, coefficients: Array, hessian: Array) -> Terms:
        strayed = (hessian @ (coefficients - self._anchor)[..., None])[..., 0]
        firmer = (self._shares - _PROXIMAL)[:, None]
        return Terms(self.measured - _PROXIMAL * strayed, -firmer * strayed, 1 + firmer[:, :, None])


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
        approximate = self._estep.expect_in_group(*given, share=0.0).gradient
        posterior = Posterior.of(self._sample, parameters, self._runner, prior_means)
        return self._scale * (posterior.gradients(self._draws, self._keys, 2) - approximate)
