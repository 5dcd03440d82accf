"""The sampler's priors on a slope b. Intercepts and factors are standard normal.

    normal          b ~ N(0, 4)
    spike-and-slab  b ~ N(0, τ²) with probability w, and N(0, 0.005 τ²) otherwise,
                    τ² ~ InverseGamma(5, 16) for each slope, and one w ~ Uniform(0, 1) for all

With τ² integrated out, spike and slab are Student's t on 10 degrees of freedom.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.gibbs.variates import normal
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes, splat, sqrt, where
from sparsemirt.runtime.vector_math import log, uniform

SHAPE = 5


class GibbsPrior(NamedTuple):
    """variance: of the normal prior, and of the slab. spike: the spike's share of that."""

    sparse: bool
    variance: float = 4.0
    spike: float = 0.005


def inclusion(prior: GibbsPrior, slopes: Array, share: Array) -> Array:
    """P(slab | b, w), whose mean over the draws is the inclusion probability."""
    ratio = slopes * slopes / (2 * (SHAPE - 1) * prior.variance)
    against = ((1 + ratio) / (1 + ratio / prior.spike)) ** (SHAPE + 0.5) / math.sqrt(prior.spike)
    return share / (share + (1 - share) * np.asarray(against))


@inlined
def _student(prior: GibbsPrior, slope: Lanes, factor: float) -> Lanes:
    """The density of b given that its variance is `factor` τ², up to a constant."""
    base = 1.0 / (1.0 + slope * slope * (0.5 / ((SHAPE - 1) * prior.variance * factor)))
    density = sqrt(base * (1.0 / factor))
    for _ in range(SHAPE):
        density *= base
    return density


@inner
def log_density(prior: GibbsPrior, slope: Lanes, share: float) -> Lanes:
    """log p(b | w), up to a constant."""
    if not prior.sparse:
        return slope * slope * (-0.5 / prior.variance)
    slab, spike = _student(prior, slope, 1.0), _student(prior, slope, prior.spike)
    return log(share * slab + (1.0 - share) * spike)


@inner
def draw_precision(
    prior: GibbsPrior, slope: Lanes, share: float, stream: Array
) -> tuple[Lanes, Lanes]:
    """Given b and w: 1 for the slab and 0 for the spike, and then the prior precision of b."""
    if not prior.sparse:
        return splat(1.0), splat(1.0 / prior.variance)
    slab = share * _student(prior, slope, 1.0)
    spike = (1.0 - share) * _student(prior, slope, prior.spike)
    included = uniform(stream) * (slab + spike) < slab
    # Gamma(SHAPE + 1/2) is SHAPE exponentials and half a squared normal.
    product = splat(1.0)
    for _ in range(SHAPE):
        product *= uniform(stream)
    noise = normal(stream)
    gamma = 0.5 * noise * noise - log(product)
    scale = where(included, 1.0, prior.spike) * ((SHAPE - 1) * prior.variance)
    return where(included, 1.0, 0.0), gamma / (scale + 0.5 * slope * slope)
