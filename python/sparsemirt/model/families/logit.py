"""Binary and graded items under the logit link."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families.family import LOGIT_PER_PROBIT, Cumulative
from sparsemirt.model.tails import mass
from sparsemirt.runtime.jit import inlined
from sparsemirt.runtime.lanes import Lanes, absolute, maximum, minimum, splat, sqrt, where
from sparsemirt.runtime.vector_math import exp, log

# The logistic distribution as a mixture of normals, so that averages have a closed form. Fitted by
# least squares to its log distribution function; the largest error in a probability is 0.00012.
_SHARES = (0.0232285, 0.2274534, 0.5062604, 0.2430577)
_VARIANCES = (11.796272, 5.818361, 2.756237, 1.222082)


class Logit(Cumulative):
    link = "logit"

    def residual_variance(self, intercepts: Array, extra: Array) -> float:
        # As mirt standardises its loadings, in place of π²/3.
        return LOGIT_PER_PROBIT**2

    def cumulative(self, x: Array, variance: Array | float = 0.0) -> Array:
        from scipy.special import expit, ndtr

        if not np.any(variance):
            return expit(x)
        parts = zip(_SHARES, _VARIANCES, strict=True)
        return np.sum([share * ndtr(x / np.sqrt(own + variance)) for share, own in parts], axis=0)

    def quantile(self, p: Array) -> Array:
        return np.log(p / (1 - p))

    def density(self, x: Array) -> Array:
        return self.cumulative(x) * self.cumulative(-x)

    def log_tail(self, x: Array) -> tuple[Array, Array, Array]:
        log_p = np.minimum(x, 0.0) - np.log1p(np.exp(-np.abs(x)))
        rate = np.exp(log_p - x)
        return log_p, rate, 2 * rate - 1

    def noise(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.logistic(size=shape)


@inlined
def _sigmoid(x: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """log F(x), F(-x) and F'(x)."""
    odds = exp(-absolute(x))
    larger = 1.0 / (1.0 + odds)
    smaller = odds * larger
    return log(larger) + minimum(x, 0.0), where(x < 0.0, larger, smaller), larger * smaller


@inlined
def exact(side: Lanes, width: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    """Between two thresholds, F(x + w) - F(x - w) = F(x + w) F(w - x) (1 - exp(-2w))."""
    inside = side == 0.0
    sign = where(inside, 1.0, side)
    log_p, slope, curvature = _sigmoid(sign * x + width)
    if not graded:
        return log_p, sign * slope, curvature, splat(0.0), splat(0.0)
    log_other, other_slope, other_curvature = _sigmoid(width - x)
    gap = maximum(1.0 - exp(-2.0 * width), 1e-7)
    odds = (1.0 - gap) / gap
    curvature += where(inside, other_curvature, 0.0)
    return (
        log_p + where(inside, log_other + log(gap), 0.0),
        sign * slope - where(inside, other_slope, 0.0),
        curvature,
        where(inside, slope + other_slope + 2.0 * odds, 0.0),
        curvature + 4.0 * odds / gap,
    )


@inlined
def averaged(
    side: Lanes, width: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    reference = size = slope = second = widening = splat(0.0)
    for part in range(len(_SHARES)):
        shrink = 1.0 / sqrt(_VARIANCES[part] + variance)
        log_p, rate, bend, spread = mass(side, width * shrink, mean * shrink, graded)
        # The widest normal comes first: no other can outweigh it by much.
        if part == 0:
            reference = log_p
        share = _SHARES[part] * exp(log_p - reference)
        size += share
        slope += share * rate * shrink
        second += share * (bend - rate * rate) * shrink * shrink
        widening += share * spread * shrink
    slope, second, widening = slope / size, second / size, widening / size
    curvature = maximum(second + slope * slope, 0.0)
    precision = curvature / maximum(1.0 - curvature * variance, 1e-4)
    return reference + log(size), slope, precision, widening, second + widening * widening
