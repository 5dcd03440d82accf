"""The EM loop that every E-step plugs into."""

from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.bounds import Bounds
from sparsemirt.estimate.descent import descend
from sparsemirt.estimate.expansion import expand, expand_plainly
from sparsemirt.estimate.quadratic import Quadratic
from sparsemirt.model.cells import Layout
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.prior import Prior

_MOST_NEWTON_STEPS = 25


class EStep(Protocol):
    """A way to average over θ.

    gap: (J, P) a linear term added to the log-likelihood, or None.
    """

    layout: Layout
    size: float
    gap: Array | None

    def expect(self, coefficients: Array, factor_cor: Array) -> Quadratic:
        """Find θ's posterior under these parameters, and the expected log-likelihood about them."""

    def revisit(self, coefficients: Array) -> Quadratic | None:
        """The same expectation about other coefficients; None if one quadratic is to do."""


@dataclass(frozen=True)
class Plan:
    """How to iterate, and when to stop.

    The loop stops once no coefficient moves by `tol`, or a step gains less than `gain` in
    log-posterior. `expansion` is "exact" for `expand`, "plain" for the paper's rotation, and "unit"
    for `expand` without the penalty, which holds the factors' variances at 1.
    """

    max_iter: int
    tol: float = 0.0
    gain: float = 0.0
    expansion: Literal["exact", "unit", "plain", "none"] = "exact"
    momentum: bool = True
    correlated: bool = False
    balance: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """Where the loop stopped. `quadratic` is from its last E-step."""

    parameters: Parameters
    shares: Array
    inclusion: Array
    quadratic: Quadratic
    converged: bool
    iterations: int


def run_em(
    estep: EStep, start: Parameters, prior: Prior, plan: Plan, shares: Array | None = None
) -> Solution:
    """Climb to a posterior mode from `start`, with the inclusion probabilities c at `shares`."""
    layout, nfactors = estep.layout, start.nfactors
    shares = np.full(nfactors, 0.5) if shares is None else shares
    bounds = Bounds(layout, start, plan.balance and not plan.correlated)
    point, factor_cor = layout.pack(start), start.factor_cor
    point[:, :nfactors][prior.pattern == 0] = 0.0
    penalty = np.hstack([prior.penalty(prior.pattern == 1), prior.slab * bounds.intercepts])
    learning = bool(np.isnan(prior.pattern).any())
    momentum = _Momentum(point, factor_cor)

    for iteration in range(1, plan.max_iter + 1):
        quadratic = estep.expect(point, factor_cor)
        if learning:
            inclusion = prior.inclusion(point[:, :nfactors], shares)
            penalty[:, :nfactors], shares = prior.penalty(inclusion), prior.shares(inclusion)
        mode, subgradient = _maximise(estep, quadratic, point, penalty, bounds)
        moved, moved_cor = _expand(estep, quadratic, mode, subgradient, factor_cor, bounds, plan)
        moved = bounds.project(moved, moved_cor)

        step, turn = moved - point, moved_cor - factor_cor
        change = max(np.abs(step).max(), np.abs(turn).max(initial=0.0))
        converged = change < plan.tol or (
            # The first passes find the sites at rest and say little about the way left to go.
            iteration > 2 and _gain(step, turn, quadratic, estep.size) < plan.gain
        )
        if converged:
            break
        point, factor_cor = moved, moved_cor
        if plan.momentum:
            point, factor_cor = momentum.ahead(point, factor_cor, step, bounds)

    if plan.expansion == "plain":
        # Only an M-step leaves exact zeros, so the answer is one more of them.
        once = replace(plan, max_iter=1, expansion="none")
        last = run_em(estep, layout.unpack(moved, moved_cor), prior, once, shares)
        return replace(last, converged=converged, iterations=iteration + 1)
    inclusion = prior.inclusion(moved[:, :nfactors], shares)
    parameters = layout.unpack(moved, moved_cor)
    return Solution(parameters, shares, inclusion, quadratic, bool(converged), iteration)


def _maximise(
    estep: EStep, quadratic: Quadratic, point: Array, penalty: Array, bounds: Bounds
) -> tuple[Array, Array]:
    """The M-step by penalised Newton steps. Returns the mode and the penalty's subgradient."""
    for _ in range(_MOST_NEWTON_STEPS):
        gradient = quadratic.gradient if estep.gap is None else quadratic.gradient + estep.gap
        mode, subgradient = descend(point, gradient, quadratic.hessian, penalty)
        mode = bounds.shorten(point, mode)
        again = estep.revisit(mode) if np.abs(mode - point).max() > 2e-3 else None
        if again is None:
            break
        point, quadratic = mode, again
    return mode, subgradient


def _expand(
    estep: EStep,
    quadratic: Quadratic,
    mode: Array,
    subgradient: Array,
    factor_cor: Array,
    bounds: Bounds,
    plan: Plan,
) -> tuple[Array, Array]:
    nfactors = len(factor_cor)
    if nfactors == 0 or (plan.expansion == "none" and not plan.correlated):
        return mode, factor_cor
    slopes, offsets = mode[:, :nfactors], mode[:, nfactors:]
    if plan.expansion == "plain" and not plan.correlated:
        return np.hstack([expand_plainly(slopes, quadratic), offsets]), factor_cor

    def per_person(gradient: Array) -> Array:
        shift = np.sum(gradient[:, nfactors:] * bounds.intercepts, axis=1)
        return np.column_stack([gradient[:, :nfactors], shift]) / estep.size

    mean, second_moment = quadratic.mean, quadratic.second_moment
    if estep.gap is not None:
        # By Stein's identity, a gap in the gradient is also one in θ's moments.
        gap = factor_cor @ slopes.T @ per_person(estep.gap)
        mean, second_moment = mean + gap[:, -1], second_moment + (gap[:, :-1] + gap[:, :-1].T) / 2
    pressure = per_person(subgradient)
    if plan.expansion == "unit":
        pressure[:, :-1] = 0.0
    held = (offsets == 0) & bounds.intercepts
    anchors = held.any(axis=1) * quadratic.information / estep.size
    slopes, shift, factor_cor = expand(
        slopes, factor_cor, mean, second_moment, pressure, anchors, plan.correlated
    )
    return np.hstack([slopes, offsets + shift[:, None] * (bounds.intercepts & ~held)]), factor_cor


def _gain(step: Array, turn: Array, quadratic: Quadratic, size: float) -> float:
    curved = (quadratic.hessian @ step[:, :, None])[:, :, 0]
    return float(np.vdot(step, curved) / 2 + size * np.vdot(turn, turn) / 4)


class _Momentum:
    """Nesterov's acceleration, begun again whenever EM's step turns against it."""

    def __init__(self, point: Array, factor_cor: Array) -> None:
        self._last, self._last_cor, self._run = point, factor_cor, 0

    def ahead(
        self, point: Array, factor_cor: Array, step: Array, bounds: Bounds
    ) -> tuple[Array, Array]:
        travelled, turned = point - self._last, factor_cor - self._last_cor
        self._last, self._last_cor = point, factor_cor
        self._run = self._run + 1 if np.vdot(step, travelled) > 0 else 0
        if self._run < 2:
            return point, factor_cor
        weight = (self._run - 1) / (self._run + 2)
        guess, guess_cor = point + weight * travelled, factor_cor + weight * turned
        slopes = guess[:, : len(factor_cor)]
        slopes *= slopes * point[:, : len(factor_cor)] > 0
        if turned.any() and np.linalg.eigvalsh(guess_cor)[0] < 0.01:
            guess_cor = factor_cor
        return bounds.shorten(point, guess), guess_cor
