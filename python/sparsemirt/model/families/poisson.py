"""Counts: Poisson with a log link."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families.family import Derivatives, Family
from sparsemirt.model.responses import Kind
from sparsemirt.model.tails import LOG_ROOT_2PI
from sparsemirt.runtime.jit import inlined
from sparsemirt.runtime.lanes import Lanes, absolute, maximum, minimum, splat, sqrt, where
from sparsemirt.runtime.vector_math import exp, log

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2 - LOG_ROOT_2PI
_HIGHEST_LOG_RATE = 20.0


class Poisson(Family):
    kind, itemtypes, has_residual = Kind.COUNT, ("count",), False

    def residual_variance(self, intercepts: Array, extra: Array) -> Array:
        # The variance of a log-normal as dispersed as a Poisson count at the median rate.
        return np.log1p(np.exp(-intercepts[:, 0]))

    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        return np.log([max(mean, 1e-3)]), np.nan

    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, extra: float
    ) -> Array:
        return rng.poisson(np.exp(eta + intercepts[0]))

    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        return np.exp(mean + intercepts[0] + variance / 2)

    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        return np.exp(eta + intercepts[0])

    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        rate = np.exp(eta + offsets)
        return Derivatives(value * (eta + offsets) - rate, [value - rate], {(0, 0): rate})

    def outcomes(self, eta: Array, intercepts: Array, extra: float) -> tuple[Array, Array]:
        # Two points with the count's mean and variance.
        rate = np.exp(eta + intercepts[0])[..., None]
        values = rate + np.sqrt(rate) * np.array([-1, 1])
        return values, np.full(values.shape, 0.5)

    def statistics(self, values: Array, count: int) -> Array:
        return values[..., None]

    def rescale(
        self, intercepts: Array, sigma: float, spare: float, residual: float
    ) -> tuple[float, Array, float]:
        # There is no residual to absorb it: only the mean count can be kept.
        return 1.0, intercepts + spare / 2, sigma


@inlined
def _log_peak(count: Lanes) -> Lanes:
    """log P(count) at the rate max(count, 1), plus that rate, less count; by Stirling's series."""
    n = maximum(count, 3.0)
    step = 1.0 / (n * n)
    series = -0.5 * log(n) - LOG_ROOT_2PI - (1 / 12 - step * (1 / 360 - step / 1260)) / n
    return where(count < 2.0, -count, where(count < 3.0, np.log(2.0) - 2.0, series))


@inlined
def _fall(count: Lanes, pivot: Lanes, excess: Lanes) -> tuple[Lanes, Lanes]:
    """log P less `_log_peak`, and the rate pivot × e^excess. No large terms cancel."""
    growth = exp(minimum(excess, _HIGHEST_LOG_RATE))
    return count * (excess + (1.0 - growth)) + (count - pivot) * growth, pivot * growth


@inlined
def exact(count: Lanes, width: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    pivot = maximum(count, 1.0)
    fall, rate = _fall(count, pivot, x - log(pivot))
    return fall + _log_peak(count), count - rate, rate, splat(0.0), splat(0.0)


@inlined
def averaged(
    count: Lanes, width: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    """By Gauss-Hermite quadrature about the mode of the integrand."""
    pivot = maximum(count, 1.0)
    variance = maximum(variance, 1e-5)
    offset = mean - log(pivot)
    # `mode` is measured from `mean`. There w = rate × variance solves w + log w = `level`, and
    # Winitzki's approximation to that starts Newton's method close, however far off the count is.
    level = mean + variance * count + log(variance)
    soft = maximum(level, 0.0) + log(1.0 + exp(-absolute(level)))
    w = soft * (1.0 - log(1.0 + soft) / (2.0 + soft))
    mode = where(w > 1.0, log(maximum(w, 1.0) / variance) - mean, variance * count - w)
    rate = pivot
    for _ in range(4):
        rate = _fall(count, pivot, offset + mode)[1]
        mode += minimum((variance * (count - rate) - mode) / (1.0 + variance * rate), 1.0)
    spread = sqrt(variance / (1.0 + variance * rate))
    fall, top_rate = _fall(count, pivot, offset + mode)
    peak = fall - 0.5 * mode * mode / variance

    size = first = second = rise = product = splat(0.0)
    for node in range(len(_NODES)):
        away = spread * _NODES[node]
        fall, rate = _fall(count, pivot, offset + mode + away)
        here = mode + away
        share = exp(fall - 0.5 * here * here / variance - peak + _LOG_WEIGHTS[node])
        size += share
        first += share * away
        second += share * away * away
        rise += share * (rate - top_rate)
        product += share * (rate - top_rate) * away
    # τ is the regression of the rate on x under the integrand (Stein's lemma).
    precision = (product * size - rise * first) / (second * size - first * first)
    log_p = peak + log(size * spread / sqrt(variance)) + _log_peak(count)
    return log_p, count - top_rate - rise / size, precision, splat(0.0), splat(0.0)
