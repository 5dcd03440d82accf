"""The EM loop that every E-step plugs into.

The objective is the paper's equation 4, and the loop its Algorithm 1. The momentum is Nesterov's,
with the restarts of O'Donoghue and Candès (2015).
"""

from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.em.bounds import Bounds
from sparsemirt.estimate.em.expansion import SMALLEST_EIGENVALUE, expand, expand_plainly
from sparsemirt.estimate.em.inflation import release
from sparsemirt.estimate.em.lasso import solve_lasso
from sparsemirt.estimate.em.quadratic import Quadratic
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import TIED
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior
from sparsemirt.posterior.ep.sweeper import ROUGHLY

_MOST_NEWTON_STEPS = 25
_LONG_RUN = 8


class EStep(Protocol):
    """A way to average over θ.

    gradient_correction: (J, P) a linear term added to the log-likelihood, or None.
    """

    layout: Layout
    size: float
    gradient_correction: Array | None

    def expect(self, coefficients: Array, factor_cor: Array, tolerance: float) -> Quadratic:
        """Find θ's posterior under these parameters, and the expected log-likelihood about them.

        tolerance: how little an iterative approximation may still move. Zero is a single pass.
        """

    def revisit(self, coefficients: Array) -> Quadratic | None:
        """The same expectation about other coefficients; None if one quadratic is to do."""


@dataclass(frozen=True)
class EMOptions:
    """How to iterate, and when to stop.

    The loop stops once no coefficient moves by `tol`, or a step gains less than `gain` in
    log-posterior. `expansion` is "exact" for `expand`, "bounded" for the same with a bound on
    magnitude inflation, and "plain" for the paper's rotation. `tied` gives all items one slope on
    each factor, as Rasch items always have.
    """

    max_iter: int
    tol: float = 0.0
    gain: float = 0.0
    expansion: Literal["exact", "bounded", "plain", "none"] = "exact"
    momentum: bool = True
    correlated: bool = False
    balance: bool = False
    tied: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the loop stopped. `quadratic` is from its last E-step."""

    parameters: Parameters
    inclusion_rates: Array
    inclusion: Array
    quadratic: Quadratic
    converged: bool
    iterations: int


def run_em(
    estep: EStep,
    start: Parameters,
    prior: Prior,
    options: EMOptions,
    inclusion_rates: Array | None = None,
    *,
    warm: bool = False,
) -> Solution:
    """Ascend to a posterior mode from `start`, with the factors' c at `inclusion_rates`.

    warm: the E-step last saw parameters close to `start`, and so need not converge first.
    """
    layout, nfactors = estep.layout, start.nfactors
    inclusion_rates = np.full(nfactors, 0.5) if inclusion_rates is None else inclusion_rates
    bounds = Bounds(layout, start, options.balance and not options.correlated)
    point, factor_cor = layout.pack(start), start.factor_cor
    point[:, :nfactors][prior.pattern == 0] = 0.0
    penalty = np.hstack([prior.penalty(prior.pattern == 1), prior.slab * bounds.intercepts])
    learning = bool(np.isnan(prior.pattern).any())
    momentum = _Momentum(point, factor_cor)
    tied = (TIED[layout.family] | options.tied)[:, None] & (prior.pattern != 0)

    for iteration in range(1, options.max_iter + 1):
        quadratic = estep.expect(point, factor_cor, 0.0 if warm or iteration > 1 else ROUGHLY)
        if learning:
            inclusion = prior.inclusion(point[:, :nfactors], inclusion_rates)
            penalty[:, :nfactors], inclusion_rates = (
                prior.penalty(inclusion),
                prior.inclusion_rates(inclusion),
            )
        moved, subgradient = _maximise(estep, quadratic, point, penalty, bounds)
        if tied.any():
            tie(moved, quadratic.hessian, tied)
        moved_cor = _expand(estep, quadratic, moved, subgradient, factor_cor, options)
        moved = bounds.project(moved, moved_cor)

        step, turn = moved - point, moved_cor - factor_cor
        change = max(np.abs(step).max(), np.abs(turn).max(initial=0.0))
        converged = change < options.tol or (
            # The first passes find the sites at rest and say little about the way left to go.
            iteration > 2 and _gain(step, turn, quadratic, estep.size) < options.gain
        )
        if converged:
            break
        point, factor_cor = moved, moved_cor
        if options.momentum:
            point, factor_cor = momentum.ahead(point, factor_cor, step, bounds)

    if options.expansion == "plain":
        # Only an M-step leaves exact zeros, so the answer is one more of them.
        once = replace(options, max_iter=1, expansion="none")
        last = run_em(
            estep, layout.unpack(moved, moved_cor), prior, once, inclusion_rates, warm=True
        )
        return replace(last, converged=converged, iterations=iteration + 1)
    inclusion = prior.inclusion(moved[:, :nfactors], inclusion_rates)
    parameters = layout.unpack(moved, moved_cor)
    return Solution(parameters, inclusion_rates, inclusion, quadratic, bool(converged), iteration)


def _maximise(
    estep: EStep, quadratic: Quadratic, point: Array, penalty: Array, bounds: Bounds
) -> tuple[Array, Array]:
    """The M-step by penalised Newton steps. Returns the mode and the penalty's subgradient."""
    for _ in range(_MOST_NEWTON_STEPS):
        gradient = (
            quadratic.gradient
            if estep.gradient_correction is None
            else quadratic.gradient + estep.gradient_correction
        )
        mode, subgradient = solve_lasso(point, gradient, quadratic.hessian, penalty)
        mode = bounds.shorten(point, mode)
        again = estep.revisit(mode) if np.abs(mode - point).max() > 2e-3 else None
        if again is None:
            break
        point, quadratic = mode, again
    return mode, subgradient


def tie(mode: Array, hessian: Array, tied: Array) -> None:
    """Move `mode`, in place, to the best point at which each column's `tied` slopes are equal."""
    items, nfactors = tied.any(axis=1), tied.shape[1]
    hessian, tied, slopes = hessian[items], tied[items], mode[items, :nfactors]
    offsets, factors = slice(nfactors, None), slice(nfactors)
    lean = np.linalg.solve(hessian[:, offsets, offsets], hessian[:, offsets, factors])
    curvature = hessian[:, factors, factors] - hessian[:, factors, offsets] @ lean
    curvature = (curvature + 1e-9 * np.eye(nfactors)) * tied[:, :, None] * tied[:, None, :]
    total = curvature.sum(axis=0) + np.diag(~tied.any(axis=0))
    common = np.linalg.solve(total, np.einsum("jab,jb->a", curvature, slopes)) * tied
    mode[items, offsets] -= np.einsum("jok,jk->jo", lean, common - slopes)
    mode[items, factors] = common


def _expand(
    estep: EStep,
    quadratic: Quadratic,
    mode: Array,
    subgradient: Array,
    factor_cor: Array,
    options: EMOptions,
) -> Array:
    """Expand the slopes of `mode` in place, and return the factors' correlations."""
    nfactors, second_moment = len(factor_cor), quadratic.second_moment
    slopes, rasch = mode[:, :nfactors], TIED[estep.layout.family].any()
    if options.expansion == "plain":
        slopes[:] = expand_plainly(slopes, second_moment)
    # Correlations are updated by expansion and in no other way.
    elif nfactors and (options.expansion != "none" or options.correlated):
        if estep.gradient_correction is not None:
            # By Stein's identity, a correction of the gradient is also one in θ's second moment.
            added = factor_cor @ slopes.T @ estep.gradient_correction[:, :nfactors] / estep.size
            second_moment = second_moment + (added + added.T) / 2
        subgradient_per_person = subgradient[:, :nfactors] / estep.size
        if options.expansion == "bounded":
            intercepts = estep.layout.intercept_mask
            released = release(mode, subgradient, quadratic, factor_cor, intercepts, estep.size)
            if released.mean is not None:
                excess = _mean(estep, quadratic, slopes, factor_cor) - released.mean
                mode[:, nfactors:] += intercepts * (slopes @ excess)[:, None]
                second_moment = second_moment - np.outer(excess, excess + 2 * released.mean)
                second_moment = (second_moment + second_moment.T) / 2
            mode += released.step
            subgradient_per_person = subgradient_per_person * released.kept
        slopes[:], factor_cor = expand(
            slopes, factor_cor, second_moment, subgradient_per_person, options.correlated, not rasch
        )
    return factor_cor


def _mean(estep: EStep, quadratic: Quadratic, slopes: Array, factor_cor: Array) -> Array:
    """θ's mean over the sample, with what a correction of the intercepts' gradient adds to it."""
    if estep.gradient_correction is None:
        return quadratic.mean
    shifts = np.sum(
        estep.gradient_correction[:, len(factor_cor) :] * estep.layout.intercept_mask, axis=1
    )
    return quadratic.mean + factor_cor @ slopes.T @ shifts / estep.size


def _gain(step: Array, turn: Array, quadratic: Quadratic, size: float) -> float:
    curved = (quadratic.hessian @ step[:, :, None])[:, :, 0]
    return float(np.vdot(step, curved) / 2 + size * np.vdot(turn, turn) / 4)


class _Momentum:
    """Nesterov's acceleration, begun again whenever EM's step turns against it."""

    def __init__(self, point: Array, factor_cor: Array) -> None:
        self._last, self._last_cor, self._restarts = point, factor_cor, Restarts()
        self._last_step, self._swings = np.zeros(point.shape), np.zeros((len(point), 1))

    def ahead(
        self, point: Array, factor_cor: Array, step: Array, bounds: Bounds
    ) -> tuple[Array, Array]:
        travelled, turned = point - self._last, factor_cor - self._last_cor
        # A sharp graded item's step can overshoot, and momentum would keep it swinging.
        swinging = np.sum(step * (self._last_step + 0.5 * step), axis=1, keepdims=True) < 0
        self._last, self._last_cor, self._last_step = point, factor_cor, step
        weight = self._restarts.weight(np.vdot(step, travelled) > 0, np.abs(travelled).max())
        # A swing that outlasts the light brake is close to twice too long.
        self._swings = (self._swings + 1) * swinging
        brake = np.where(self._swings > _LONG_RUN, 0.5, 0.3)
        guess = point + np.where(swinging, -brake * step, weight * travelled)
        guess_cor = factor_cor + weight * turned
        slopes = guess[:, : len(factor_cor)]
        slopes *= slopes * point[:, : len(factor_cor)] > 0
        if turned.any() and np.linalg.eigvalsh(guess_cor)[0] < SMALLEST_EIGENVALUE / 2:
            guess_cor = factor_cor
        return bounds.shorten(point, guess), guess_cor


class Restarts:
    """The weight of the momentum, which grows for as long as EM's steps go along with it."""

    def __init__(self) -> None:
        self._run, self._heaviest, self._speed, self._last_speed = 0, 1.0, 0.0, np.inf

    def weight(self, onward: bool, speed: float) -> float:
        self._run, self._speed = self._run + 1, max(self._speed, speed)
        if not onward:
            # EP's sites lag behind a sharp item, which with full momentum can circle for ever.
            # A long run that is as fast as the one before shows that.
            if self._run > _LONG_RUN:
                if self._speed > 0.7 * self._last_speed:
                    self._heaviest = max(2 * min(self._heaviest, 0.95) - 1, 0.0)
                self._last_speed = self._speed
            self._run, self._speed = 0, 0.0
        return min(max(self._run - 1, 0) / (self._run + 2), self._heaviest)
