"""Binary and graded items under the probit link: the paper's equations 1 and 6."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families.family import Cumulative
from sparsemirt.model.tails import LOG_ROOT_2PI, mass
from sparsemirt.runtime.jit import inlined
from sparsemirt.runtime.lanes import Lanes, sqrt


class Probit(Cumulative):
    link, has_exact_draws = "probit", True

    def residual_variance(self, intercepts: Array, extra: Array) -> float:
        return 1.0

    def cumulative(self, x: Array, variance: Array | float = 0.0) -> Array:
        from scipy.special import ndtr

        return ndtr(x / np.sqrt(1 + variance))

    def quantile(self, p: Array) -> Array:
        from scipy.special import ndtri

        return ndtri(p)

    def density(self, x: Array) -> Array:
        return np.exp(-0.5 * x**2 - LOG_ROOT_2PI)

    def log_tail(self, x: Array) -> tuple[Array, Array, Array]:
        from scipy.special import log_ndtr

        log_p = log_ndtr(x)
        return log_p, np.exp(-0.5 * x * x - LOG_ROOT_2PI - log_p), -x

    def noise(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.standard_normal(shape)


@inlined
def exact(side: Lanes, width: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    log_p, slope, curvature, widening = mass(side, width, x, graded)
    return log_p, slope, curvature, widening, curvature + (widening - slope) * (widening + slope)


@inlined
def averaged(
    side: Lanes, width: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    shrink = 1.0 / sqrt(1.0 + variance)
    log_p, slope, curvature, widening, stiffness = exact(
        side, width * shrink, mean * shrink, graded
    )
    precision = curvature / (1.0 + variance * (1.0 - curvature))
    return log_p, slope * shrink, precision, widening * shrink, stiffness * shrink * shrink
