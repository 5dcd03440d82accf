"""Item families, one module each.

A family has a class, for NumPy code, and two functions on lanes, for kernels. Both functions look
at one cell, whose probability depends on x = b'θ + centre and on a width:

    ordinal     centre and half-width of the category's thresholds; `value` is -1 for the lowest
                category, 1 for the highest and 0 between
    continuous  the intercept and σ; `value` is the measurement
    count       the intercept; `value` is the count

`exact` evaluates the cell at x, and `averaged` over x ~ N(mean, variance). Each returns the
log-probability, its slope in x, the precision τ of the Gaussian factor in x that has the same
effect, and the slope and curvature in the width (in log σ for a continuous item).
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import logit, normal, poisson, probit
from sparsemirt.model.families.family import Family
from sparsemirt.model.responses import Kind
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes

PROBIT, LOGIT, NORMAL, POISSON = range(4)

FAMILIES: tuple[Family, ...] = (probit.Probit(), logit.Logit(), normal.Normal(), poisson.Poisson())

# The usual factor between the two links' parameters.
LOGIT_PER_PROBIT = 1.702


def families_for(kinds: Array, link: str) -> Array:
    """(J,) the family of each kind of item under this link."""
    by_kind = {
        Kind.ORDINAL: LOGIT if link == "logit" else PROBIT,
        Kind.CONTINUOUS: NORMAL,
        Kind.COUNT: POISSON,
    }
    return np.array([by_kind[kind] for kind in Kind], dtype=np.int8)[kinds]


@inner
def exact(family: int, value: Lanes, width: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    if family == PROBIT:
        return probit.exact(value, width, x, graded)
    if family == LOGIT:
        return logit.exact(value, width, x, graded)
    if family == NORMAL:
        return normal.exact(value, width, x)
    return poisson.exact(value, x)


@inlined
def averaged(
    family: int, value: Lanes, width: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    if family == PROBIT:
        return probit.averaged(value, width, mean, variance, graded)
    if family == LOGIT:
        return logit.averaged(value, width, mean, variance, graded)
    if family == NORMAL:
        return normal.averaged(value, width, mean, variance)
    return poisson.averaged(value, mean, variance)
