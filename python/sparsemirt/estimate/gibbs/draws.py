"""From the chains' raw draws to aligned draws, inclusion probabilities and diagnostics."""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs.convergence import rhat_and_ess
from sparsemirt.estimate.gibbs.prior import GibbsPrior, inclusion
from sparsemirt.model.alignment import match_columns
from sparsemirt.runtime.runner import Runner

# The reference is refined on about this many draws, this many times.
_REFERENCE_DRAWS = 200
_REFINEMENTS = 4
# How many numbers one task takes on.
_TASK = 500_000


@dataclass(frozen=True, eq=False)
class RawChains:
    """coefficients: (chains, draws, J, K + 1) float32, intercept last. shares: (chains, draws)."""

    coefficients: Array
    shares: Array

    @property
    def slopes(self) -> Array:
        return self.coefficients[..., :-1]

    def mean(self) -> Array:
        """(J, K + 1)."""
        return self.coefficients.mean(axis=(0, 1), dtype=float)

    def tasks(self) -> list[tuple[int, slice]]:
        """Stretches of one chain that together index every draw."""
        chains, length, nitems, width = self.coefficients.shape
        step = max(1, _TASK // (nitems * width))
        return [(c, slice(i, i + step)) for c in range(chains) for i in range(0, length, step)]


def find_reference(draws: RawChains, freedom: str) -> Array:
    """(J, K) slopes to align to: a fixed point of aligning some draws and taking their mean.

    `freedom` is what leaves the posterior unchanged: "signs", "order" (and signs) or "rotation".
    """
    stride = max(1, draws.shares.size // _REFERENCE_DRAWS)
    some = np.concatenate(draws.slopes[:, ::-stride])
    reference = some[0]
    for _ in range(_REFINEMENTS):
        reference = _turned(some, reference, freedom).mean(axis=0)
    return reference


def align(draws: RawChains, reference: Array, freedom: str, runner: Runner) -> None:
    """Bring every draw as near to the reference as its freedom allows, in place."""

    def work(task: tuple[int, slice]) -> None:
        draws.slopes[task] = _turned(draws.slopes[task], reference, freedom)

    runner.map(work, draws.tasks())


def inclusion_probabilities(draws: RawChains, prior: GibbsPrior, runner: Runner) -> Array:
    """(J, K), averaging each draw's exact probability, which is steadier than counting."""

    def work(task: tuple[int, slice]) -> Array:
        shares = draws.shares[task].astype(np.float32)[:, None, None]
        return inclusion(prior, draws.slopes[task], shares).sum(axis=0, dtype=float)

    return np.minimum(np.sum(runner.map(work, draws.tasks()), axis=0) / draws.shares.size, 1.0)


def diagnostics(draws: RawChains, runner: Runner) -> tuple[Array, Array]:
    """(J, K + 1) R-hat and effective sample size."""
    chains, length, nitems, width = draws.coefficients.shape
    flat, step = draws.coefficients.reshape(chains, length, -1), max(1, _TASK // (chains * length))

    def work(first: int) -> tuple[Array, Array]:
        own = flat[:, :, first : first + step]
        return rhat_and_ess(np.ascontiguousarray(own.transpose(2, 0, 1)))

    rhat, ess = np.concatenate(runner.map(work, range(0, nitems * width, step)), axis=1)
    return rhat.reshape(nitems, width), ess.reshape(nitems, width)


def _turned(slopes: Array, reference: Array, freedom: str) -> Array:
    """`slopes` is (draws, J, K)."""
    if freedom == "signs":
        flipped = (slopes * reference).sum(axis=1, keepdims=True) < 0
        return np.where(flipped, 0 - slopes, slopes)
    if freedom == "rotation":
        left, _, right = np.linalg.svd(slopes.transpose(0, 2, 1) @ reference)
        return slopes @ (left @ right)
    result = np.empty_like(slopes)
    for i, draw in enumerate(slopes):
        columns, signs = match_columns(draw, reference)
        result[i] = draw[:, columns] * signs
    return result
