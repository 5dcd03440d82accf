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

from collections.abc import Callable
from inspect import getmodule
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import logit, normal, poisson, probit
from sparsemirt.model.families.family import Family
from sparsemirt.model.responses import Kind
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes

# The registry. An item's family is held as a position in it, so a new one goes at the end.
FAMILIES: tuple[Family, ...] = (probit.Probit(), logit.Logit(), normal.Normal(), poisson.Poisson())

# What each family says of itself, to be indexed by those positions, in kernels too.
ORDINAL = np.array([family.kind == Kind.ORDINAL for family in FAMILIES])
HAS_SIGMA = np.array([family.has_sigma for family in FAMILIES])
HAS_RESIDUAL = np.array([family.has_residual for family in FAMILIES])
HAS_EXACT_DRAWS = np.array([family.has_exact_draws for family in FAMILIES])
GAUSSIAN = np.array([family.gaussian for family in FAMILIES])
LINK = np.array([family.link for family in FAMILIES])

# The usual factor between the two links' parameters.
LOGIT_PER_PROBIT = 1.702


def families_for(kinds: Array, link: str) -> Array:
    """(J,) the family of each kind of item under this link."""
    by_kind = {f.kind: code for code, f in enumerate(FAMILIES) if f.link in (link, None)}
    return np.array([by_kind[kind] for kind in Kind], dtype=np.int8)[kinds]


def _dispatch(name: str, code: int = 0) -> Callable[..., Any]:
    """A function of a family's position and of the arguments of that family's function `name`."""
    own = getattr(getmodule(FAMILIES[code]), name)
    if code == len(FAMILIES) - 1:
        return inlined(lambda family, given: own(*given))
    later = _dispatch(name, code + 1)
    return inlined(lambda family, given: own(*given) if family == code else later(family, given))


_exact, _averaged = _dispatch("exact"), _dispatch("averaged")


@inner
def exact(family: int, value: Lanes, width: Lanes, x: Lanes, graded: bool) -> tuple[Lanes, ...]:
    return _exact(family, (value, width, x, graded))


@inlined
def averaged(
    family: int, value: Lanes, width: Lanes, mean: Lanes, variance: Lanes, graded: bool
) -> tuple[Lanes, ...]:
    return _averaged(family, (value, width, mean, variance, graded))
