"""Binary items with a lower asymptote: P(Y = 1) = g + (1 - g) F(η + d).

A right answer has two sources, so its log-probability is not concave in η.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import logit, probit
from sparsemirt.model.families.family import Categorical, Cumulative, Derivatives, Offsets
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes, absolute, load, maximum, splat, store, where
from sparsemirt.runtime.vector_math import exp, log

# The normal prior of logit g: g is about 0.2, and with 95% between 0.08 and 0.40.
PRIOR_MEAN, PRIOR_SD = -1.4, 0.5
USUAL_GUESS = 1 / (1 + np.exp(-PRIOR_MEAN))


class Guessing(Categorical):
    """`extra` is g. Where it is estimated, logit g is the item's second offset."""

    has_guess = True

    def __init__(self, known: Cumulative, estimated: bool) -> None:
        self._known, self.link, self.estimates_guess = known, known.link, estimated
        self.itemtypes = ("3PL",) if estimated else ("2PL", "graded")

    def residual_variance(self, intercepts: Array, extra: Array) -> Array | float:
        return self._known.residual_variance(intercepts, extra)

    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        right = (tally[1] + 0.1) / (tally.sum() + 0.2)
        guess = min(USUAL_GUESS, 0.7 * right) if self.estimates_guess else guess
        return self._known.quantile(np.array([max((right - guess) / (1 - guess), 0.02)])), guess

    def probabilities(self, eta: Array, intercepts: Array, extra: float) -> Array:
        wrong = (1 - extra) * self._known.cumulative(-eta - intercepts[0])
        return np.stack([wrong, 1 - wrong], axis=-1)

    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        known = self._known.expected(mean, variance, intercepts, extra, scores)
        return extra * scores[1] + (1 - extra) * known

    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        rate = (1 - extra) * self._known.density(eta + intercepts[0])
        return rate**2 / np.maximum(self.probabilities(eta, intercepts, extra).prod(axis=-1), 1e-15)

    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        log_odds, side = offsets[:, 1:2], 2 * value - 1
        log_f, rate, bend = self._known.log_tail(side * (eta + offsets[:, :1]))
        log_sum = np.where(side > 0, np.logaddexp(log_f, log_odds), log_f)
        knew, guess = np.exp(log_f - log_sum), 1 / (1 + np.exp(-log_odds))
        doubt = knew * (1 - knew)
        slopes = [side * knew * rate]
        curvatures = {(0, 0): knew * rate * (rate - bend) - doubt * rate**2}
        if self.estimates_guess:
            slopes.append(1 - knew - guess)
            curvatures |= {(1, 0): doubt * rate, (1, 1): guess * (1 - guess) - doubt}
        return Derivatives(log_sum + np.log1p(-guess), slopes, curvatures)


@inlined
def _mix(
    known: tuple[Lanes, Lanes, Lanes], category: Lanes, variance: Lanes, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    """From the log-probability, slope and curvature that the cell would have without guessing."""
    log_known, rate, bend = known
    log_odds = load(offsets.values, 1)
    lucky = where(category > 0.0, log_odds, -1e4)
    ratio = exp(-absolute(log_known - lucky))
    knew = where(log_known > lucky, 1.0, ratio) / (1.0 + ratio)
    guess, doubt = 1.0 / (1.0 + exp(-log_odds)), knew * (1.0 - knew)
    curvature = knew * bend - doubt * rate * rate
    stretch = 1.0 / maximum(1.0 - curvature * variance, 1e-4)
    slope, precision, crossed = knew * rate, curvature * stretch, doubt * rate * stretch

    store(offsets.slopes, 0, slope)
    store(offsets.slopes, 1, 1.0 - knew - guess)
    store(offsets.with_eta, 0, precision)
    store(offsets.with_eta, 1, crossed)
    store(offsets.among, 0, precision)
    store(offsets.among, 1, crossed)
    store(offsets.among, 2, guess * (1.0 - guess) - doubt + variance * crossed * doubt * rate)
    return maximum(log_known, lucky) + log((1.0 + ratio) * (1.0 - guess)), slope, precision


@inner
def exact(
    logistic: bool, category: Lanes, x: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    side, none = 2.0 * category - 1.0, splat(0.0)
    if logistic:
        log_p, slope, curvature, _, _ = logit.exact(side, none, x, False)
    else:
        log_p, slope, curvature, _, _ = probit.exact(side, none, x, False)
    return _mix((log_p, slope, curvature), category, none, offsets)


@inner
def averaged(
    logistic: bool, category: Lanes, mean: Lanes, variance: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    side, none = 2.0 * category - 1.0, splat(0.0)
    if logistic:
        log_p, slope, precision, _, _ = logit.averaged(side, none, mean, variance, False)
    else:
        log_p, slope, precision, _, _ = probit.averaged(side, none, mean, variance, False)
    curvature = precision / (1.0 + precision * variance)
    return _mix((log_p, slope, curvature), category, variance, offsets)
