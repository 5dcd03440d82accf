"""Item families, one module each.

A family has a class, for NumPy code, and two functions on lanes, for kernels. Both functions look
at one cell, whose probability depends on x = b'θ + centre. `exact` evaluates the cell at x, and
`averaged` over x ~ N(mean, variance). Each returns the log-probability, its slope in x, and the
precision τ of the Gaussian factor in x that has the same effect.

In most families the cell depends on one more number, its width. Their functions also return the
slope and curvature in that (in log σ for an item that has one):

    ordinal     centre and half-width of the category's thresholds; `value` is -1 for the lowest
                category, 1 for the highest and 0 between
    continuous  the intercept and σ; `value` is the measurement
    count       the intercept, and σ if it is overdispersed; `value` is the count

In a *general* family the cell depends on all of its item's offsets. Its functions take the
category, and read the offsets from an `Offsets`, where they leave the derivatives in them.
"""

from collections.abc import Callable, Iterable, Sequence
from inspect import getmodule
from typing import Any

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import (
    guessing,
    logit,
    lognormal,
    normal,
    partial_credit,
    poisson,
    probit,
)
from sparsemirt.model.families.family import LOGIT_PER_PROBIT, Family, Offsets
from sparsemirt.model.responses import Kind
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes

__all__ = ["FAMILIES", "LOGIT_PER_PROBIT", "families_for", "families_of"]

_LINKS = probit.Probit(), logit.Logit()
# The registry. An item's family is held as a position in it, so a new one goes at the end.
FAMILIES: tuple[Family, ...] = (
    *_LINKS,
    normal.Normal(),
    poisson.Poisson(),
    *(guessing.Guessing(link, estimated) for link in _LINKS for estimated in (False, True)),
    *(partial_credit.PartialCredit(f.link, tied) for f in _LINKS for tied in (False, True)),
    lognormal.PoissonLognormal(),
)

# What each family says of itself, to be indexed by those positions, in kernels too.
ORDINAL = np.array([family.kind == Kind.ORDINAL for family in FAMILIES])
HAS_SIGMA = np.array([family.has_sigma for family in FAMILIES])
HAS_RESIDUAL = np.array([family.has_residual for family in FAMILIES])
HAS_EXACT_DRAWS = np.array([family.has_exact_draws for family in FAMILIES])
HAS_GUESS = np.array([family.has_guess for family in FAMILIES])
ESTIMATES_GUESS = np.array([family.estimates_guess for family in FAMILIES])
HAS_STEPS = np.array([family.has_steps for family in FAMILIES])
TIED = np.array([family.tied for family in FAMILIES])
GAUSSIAN = np.array([family.gaussian for family in FAMILIES])
LINK = np.array([family.link for family in FAMILIES])
GENERAL = HAS_GUESS | HAS_STEPS
_LOGISTIC = np.array([family.link == "logit" for family in FAMILIES])

_PLAIN_TYPES = {Kind.ORDINAL: "graded", Kind.CONTINUOUS: "continuous", Kind.COUNT: "count"}
# Whether an item's kind and the link are enough to imply the family.
USUAL = ~GENERAL & np.array([_PLAIN_TYPES[family.kind] in family.itemtypes for family in FAMILIES])


def families_of(itemtypes: Sequence[str], link: str, guess: Array | None = None) -> Array:
    """(J,) the family of each type of item under this link, given the fixed asymptotes."""
    by_type = {
        (itemtype, family.has_guess and not family.estimates_guess): code
        for code, family in enumerate(FAMILIES)
        for itemtype in family.itemtypes
        if family.link in (link, None)
    }
    by_type["Rasch", True] = by_type["2PL", True]
    fixed = [False] * len(itemtypes) if guess is None else (guess > 0).tolist()
    chosen = (by_type.get((t, f), by_type[t, False]) for t, f in zip(itemtypes, fixed, strict=True))
    return np.fromiter(chosen, np.int8, len(fixed))


def families_for(kinds: Array, link: str) -> Array:
    """(J,) the usual family of each kind of item under this link."""
    return families_of([_PLAIN_TYPES[kind] for kind in Kind], link)[kinds]


def _dispatch(name: str, codes: Iterable[int]) -> Callable[..., Any]:
    """A function of a family's position and of the arguments of that family's function `name`."""
    modules = {code: getmodule(FAMILIES[code]) for code in codes}
    module = next(iter(modules.values()))
    own, others = getattr(module, name), [code for code in modules if modules[code] is not module]
    if not others:
        return inlined(lambda family, given: own(*given))
    later, served = _dispatch(name, others), np.array([getmodule(f) is module for f in FAMILIES])
    return inlined(lambda family, given: own(*given) if served[family] else later(family, given))


(_sun_exact, _sun_averaged), (_exact, _averaged), (_general_exact, _general_averaged) = (
    (_dispatch("exact", np.flatnonzero(among)), _dispatch("averaged", np.flatnonzero(among)))
    for among in (HAS_EXACT_DRAWS, ~GENERAL, GENERAL)
)

# numba drops a branch on whether an argument is None before it compiles it. So where `beyond_sun`
# is None, as `Tables` has it for probit and continuous items, no other family is compiled.


@inner
def exact(
    family: int, value: Lanes, width: Lanes, x: Lanes, graded: bool, beyond_sun: bool | None
) -> tuple[Lanes, ...]:
    if beyond_sun is None:
        return _sun_exact(family, (value, width, x, graded))
    return _exact(family, (value, width, x, graded))


@inlined
def averaged(
    family: int,
    value: Lanes,
    width: Lanes,
    mean: Lanes,
    variance: Lanes,
    graded: bool,
    beyond_sun: bool | None,
) -> tuple[Lanes, ...]:
    if beyond_sun is None:
        return _sun_averaged(family, (value, width, mean, variance, graded))
    return _averaged(family, (value, width, mean, variance, graded))


@inlined
def general_exact(
    family: int, category: Lanes, x: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    return _general_exact(family, (_LOGISTIC[family], category, x, count, offsets))


@inlined
def general_averaged(
    family: int, category: Lanes, mean: Lanes, variance: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    return _general_averaged(family, (_LOGISTIC[family], category, mean, variance, count, offsets))
