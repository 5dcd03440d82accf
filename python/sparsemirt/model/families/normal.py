"""Continuous items with normal errors: the paper's equation 5."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families.family import Derivatives, Family
from sparsemirt.model.responses import Kind
from sparsemirt.model.tails import LOG_ROOT_2PI
from sparsemirt.runtime.jit import inlined
from sparsemirt.runtime.lanes import Lanes, splat
from sparsemirt.runtime.vector_math import log


class Normal(Family):
    kind, itemtypes = Kind.CONTINUOUS, ("continuous",)
    has_sigma = gaussian = has_exact_draws = True

    def residual_variance(self, intercepts: Array, extra: Array) -> Array:
        return extra**2

    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        return np.array([mean]), max(spread, 0.1)

    def sample(
        self, rng: np.random.Generator, eta: Array, intercepts: Array, extra: float
    ) -> Array:
        return eta + intercepts[0] + extra * rng.standard_normal(eta.shape)

    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        return mean + intercepts[0]

    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        return np.full(eta.shape, extra**-2)

    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        first, second = eta + offsets[:, :1], offsets[:, 1:]
        precision = np.broadcast_to(np.exp(-2 * second), first.shape)
        slope = (value - first) * precision
        square = slope * (value - first)
        curvatures = {(0, 0): precision, (1, 0): 2 * slope, (1, 1): 2 * square}
        return Derivatives(-0.5 * square - second, [slope, square - 1], curvatures)

    def outcomes(self, eta: Array, intercepts: Array, extra: float) -> tuple[Array, Array]:
        # The three-point Gauss-Hermite rule, which is exact up to the fifth moment.
        values = eta[..., None] + intercepts[0] + extra * np.sqrt(3) * np.array([-1, 0, 1])
        return values, np.broadcast_to([1 / 6, 2 / 3, 1 / 6], values.shape)

    def statistics(self, values: Array, count: int) -> Array:
        return np.stack([values, values**2], axis=-1)

    def rescale(
        self, intercepts: Array, sigma: float, spare: float, residual: float
    ) -> tuple[float, Array, float]:
        return 1.0, intercepts, (sigma**2 + spare) ** 0.5


@inlined
def averaged(
    value: Lanes, sigma: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    own = sigma * sigma
    curvature = 1.0 / (own + variance)
    slope = (value - mean) * curvature
    log_p = 0.5 * (log(curvature) - slope * (value - mean)) - LOG_ROOT_2PI
    widening = own * (slope * slope - curvature)
    # With this curvature a Newton step in log σ is EM's update, σ² = E (y - x)², to second order.
    return log_p, slope, 1.0 / own, widening, 2.0 + widening


@inlined
def exact(value: Lanes, sigma: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    return averaged(value, sigma, x, splat(0.0), graded)
