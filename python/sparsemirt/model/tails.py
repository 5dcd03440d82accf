"""The standard normal distribution on lanes, accurate far into its tails."""

import math

from sparsemirt.arrays import Array
from sparsemirt.runtime.jit import inlined
from sparsemirt.runtime.lanes import Lanes, absolute, maximum, minimum, splat, sqrt, where
from sparsemirt.runtime.vector_math import exp, interpolant, log

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


def _mills_over_t(t: Array) -> Array:
    from scipy.special import erfcx

    return math.sqrt(math.pi / 2) * erfcx(4 * (1 / t - 1) / math.sqrt(2)) / t


def _quantile_shortfall(z: Array) -> Array:
    from scipy.special import ndtri_exp

    return z**-2 + ndtri_exp(-(z**-4) / 2)


_mills = interpolant(_mills_over_t, 0.0, 1.0, 10)
_shortfall = interpolant(_quantile_shortfall, 0.1, 0.93, 11)


@inlined
def mills_ratio(x: Lanes) -> Lanes:
    """Φ(-x) / φ(x) for x ≥ 0."""
    t = 4.0 / (4.0 + x)
    return t * _mills(t)


@inlined
def tail_quantile(log_p: Lanes) -> Lanes:
    """The x ≥ 0 at which log Φ(-x) = log_p."""
    t = sqrt(-2.0 * log_p)
    return t - _shortfall(1.0 / sqrt(t))


@inlined
def quantile(p: Lanes) -> Lanes:
    x = tail_quantile(log(minimum(p, 1.0 - p)))
    return where(p < 0.5, -x, x)


@inlined
def _interval(side: Lanes, width: Lanes, x: Lanes, two_sided: bool) -> tuple[Lanes, ...]:
    """The event of `mass` as lower < -sign ε < upper, mirrored so that `upper` is the nearer bound.

    Returns sign, upper, lower, φ(lower) / φ(upper) and Φ(lower) / φ(upper).
    """
    if not two_sided:
        return side, side * x, splat(0.0), splat(0.0), splat(0.0)
    inside = side == 0.0
    sign = where(inside, where(x < 0.0, 1.0, -1.0), side)
    middle = sign * x
    ratio = where(inside, exp(2.0 * middle * width), 0.0)
    lower = middle - width
    return sign, middle + width, lower, ratio, ratio * mills_ratio(absolute(lower))


@inlined
def _below(upper: Lanes, excluded: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Φ(upper) - excluded φ(upper), as size × e^exponent so that it cannot underflow.

    Returns size, exponent, φ(upper) / e^exponent and the Mills ratio at |upper|.
    """
    log_density = -0.5 * upper * upper - LOG_ROOT_2PI
    density, mills = exp(log_density), mills_ratio(absolute(upper))
    far = upper < 0.0
    size = where(far, mills - excluded, 1.0 - density * (mills + excluded))
    return maximum(size, 1e-12), where(far, log_density, 0.0), where(far, 1.0, density), mills


@inlined
def mass(side: Lanes, width: Lanes, x: Lanes, two_sided: bool) -> tuple[Lanes, ...]:
    """The log-probability that x + ε is above 0 (side 1), below 0 (-1) or within ±width (0).

    Returns it, its derivative and negated second derivative in x, and its derivative in width.
    `width` is 0 unless side is 0, and `two_sided` says whether any side may be.
    """
    sign, upper, lower, ratio, excluded = _interval(side, width, x, two_sided)
    size, exponent, density, _ = _below(upper, excluded)
    at_upper = density / size
    at_lower = ratio * at_upper
    slope = at_upper - at_lower
    # Written about `upper`, where the two large terms of a far tail cancel exactly.
    curvature = slope * (slope + upper) + (upper - lower) * at_lower
    curvature = minimum(maximum(curvature, 0.0), 1.0)
    return (
        log(size) + exponent,
        sign * slope,
        curvature,
        where(side == 0.0, at_upper + at_lower, 0.0),
    )


@inlined
def truncated(side: Lanes, width: Lanes, x: Lanes, u: Lanes, two_sided: bool) -> tuple[Lanes, ...]:
    """ε given the event of `mass`, by inverting the uniform u, and its log-probability."""
    sign, upper, _, _, excluded = _interval(side, width, x, two_sided)
    size, exponent, density, mills = _below(upper, excluded)
    left = density * excluded + u * size
    right = where(upper < 0.0, 1e30, density * mills + (1.0 - u) * size)
    distance = tail_quantile(log(minimum(left, right)) + exponent)
    return -sign * minimum(where(left < right, -distance, distance), upper), log(size) + exponent
