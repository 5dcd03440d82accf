"""Overdispersed counts: Poisson, with a normal residual of spread σ in the log rate.

This is the Poisson-lognormal model. A count of mean μ has the variance μ + (exp(σ²) - 1) μ², as a
negative binomial one has, and the residual joins the normal that kernels average over anyway.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import poisson
from sparsemirt.model.families.family import Derivatives, Family
from sparsemirt.model.responses import Kind
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes, maximum, splat

# This adds a tenth to the variance of a count of 100. A start keeps clear of it, where EM crawls.
LEAST_SIGMA, _LEAST_START = 0.03, 0.2
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
# Every count up to here has its own term in a sum over counts. Beyond, the terms are smooth.
_SMALL_COUNTS = 60
# Of the curvature in log σ, where a small σ leaves next to none and a step would have no end.
_STEADYING = 0.2


class PoissonLognormal(Family):
    kind, itemtypes = Kind.COUNT, ("overdispersed",)
    # Only a part of its latent response's residual is normal, so that cannot be shared in a pair.
    has_sigma, has_residual = True, False

    def residual_variance(self, intercepts: Array, extra: Array) -> Array:
        return extra**2 + np.log1p(np.exp(-intercepts[:, 0]))

    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        mean = max(mean, 1e-3)
        variance = max(np.log1p(max(spread**2 - mean, 0) / mean**2), _LEAST_START**2)
        return np.log([mean]) - variance / 2, variance**0.5

    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, extra: float
    ) -> Array:
        return rng.poisson(np.exp(eta + intercepts[0] + extra * rng.standard_normal(eta.shape)))

    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        return np.exp(mean + intercepts[0] + (variance + extra**2) / 2)

    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        """Summed over the counts at a few log rates, between which it is smooth."""
        from scipy.interpolate import CubicSpline
        from scipy.special import gammaln

        grid = np.arange(-12, 12.5)
        step = min(extra, 0.5) / 2
        large = (_SMALL_COUNTS - 0.5) * np.exp(np.arange(step / 2, 8 + 7 * min(extra, 2), step))
        counts = np.r_[np.arange(_SMALL_COUNTS), large]
        log_p, (slope, _), _ = self.derivatives(
            counts[:, None], grid[None], np.array([[0.0, np.log(extra)]])
        )
        chances = np.exp(log_p - gammaln(counts + 1)[:, None])
        totals = np.r_[np.ones(_SMALL_COUNTS), step * large] @ (chances * slope**2)
        level = eta + intercepts[0]
        # Far down it is proportional to the rate, and far up it is 1 / σ².
        inside = CubicSpline(grid, np.log(totals))(level.clip(grid[0], grid[-1]))
        return np.exp(inside + np.minimum(level - grid[0], 0))

    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        """By Louis's formulas, from the moments of the standardised residual given the count."""
        sigma = np.exp(offsets[:, 1:])
        log_p, (first, second, third, fourth) = _residual(value, eta + offsets[:, :1], sigma)
        curvatures = {
            (0, 0): (1 - second + first**2) / sigma**2,
            (1, 0): (2 * first - third + first * second) / sigma,
            (1, 1): 2 * second - fourth + second**2,
        }
        return Derivatives(log_p, [first / sigma, second - 1], curvatures)

    def outcomes(self, eta: Array, intercepts: Array, extra: float) -> tuple[Array, Array]:
        # Three points with the count's first four moments, from the log-normal's cumulants.
        mean, w = np.exp(eta + intercepts[0] + extra**2 / 2), np.expm1(extra**2)
        k2, k3, k4 = mean * w, (mean * w) ** 2 * (w + 3), (mean * w) ** 3
        k4 = k4 * (16 + 15 * w + 6 * w**2 + w**3)
        variance, lean = mean * (1 + k2), (1 + 3 * k2 + k3) / (1 + k2)
        product = (1 + 7 * k2 + 6 * k3 + k4) / (1 + k2) + 3 * variance - lean**2
        up = lean / 2 + np.sqrt(lean**2 / 4 + product)
        down = product / up
        low, high = variance / (down * (up + down)), variance / (up * (up + down))
        values = np.stack([mean - down, mean, mean + up], axis=-1)
        return values, np.stack([low, 1 - low - high, high], axis=-1)

    def statistics(self, values: Array, count: int) -> Array:
        return np.stack([values, values**2], axis=-1)

    def rescale(
        self, intercepts: Array, sigma: float, spare: float, residual: float
    ) -> tuple[float, Array, float]:
        # What σ cannot give up still leaves the mean count as it is.
        variance = max(sigma**2 + spare, min(sigma, _LEAST_START) ** 2)
        return 1.0, intercepts + (spare - variance + sigma**2) / 2, variance**0.5


def _residual(count: Array, level: Array, sigma: Array) -> tuple[Array, list[Array]]:
    """log (count! P(count)), and four moments of z given the count, at the log rate level + σz."""
    from scipy.special import wrightomega

    # The integrand's mode solves z = σ (count - rate), which is Lambert's equation.
    stiffness = wrightomega(level + sigma**2 * count + 2 * np.log(sigma)).real
    mode, spread = sigma * count - stiffness / sigma, (1 + stiffness) ** -0.5
    rate, sums = stiffness / sigma**2, np.zeros((5, *mode.shape))
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        away = sigma * spread * node
        fall = rate * (np.expm1(away) - away - away**2 / 2)
        term, z = weight * np.exp(-fall), mode + spread * node
        for power in sums:
            power += term
            term = term * z
    peak = count * (level + sigma * mode) - rate - mode**2 / 2
    return peak + np.log(sums[0] * spread / _WEIGHTS.sum()), list(sums[1:] / sums[0])


@inner
def averaged(
    count: Lanes, sigma: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    own = sigma * sigma
    log_p, slope, precision, _, _ = poisson.averaged(count, sigma, mean, variance + own, graded)
    widening = own * (slope * slope - precision / (1.0 + precision * (variance + own)))
    precision /= 1.0 + precision * own
    # The share of the count's noise that is the residual's. At 1 the item is a continuous one.
    share = own * precision
    stiffness = share * (2.0 * share + _STEADYING + share * maximum(widening, -1.0))
    return log_p, slope, precision, widening, stiffness + (1.0 - share) * own * own * slope * slope


@inlined
def exact(count: Lanes, sigma: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    return averaged(count, sigma, x, splat(0.0), graded)
