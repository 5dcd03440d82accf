"""A value for every parameter that a model could have."""

from functools import cache
from itertools import accumulate, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np

from sparsemirt.arrays import Array

# The last axis of `Point.shifts`.
INTERCEPT, SLOPE, LOCATION = range(3)


class Shape(NamedTuple):
    """noffsets: the most that any item has. npairs: of residuals. nterms: of the regression.

    With waves, each of the user's groups counts once for each wave, and those lie side by side.
    """

    ngroups: int
    nitems: int
    nfactors: int
    noffsets: int
    npairs: int = 0
    nterms: int = 0
    nwaves: int = 1

    @property
    def blocks(self) -> dict[str, tuple[int, ...]]:
        """The shape of each block of a `Point`, within one group."""
        nfactors = self.nfactors
        return {
            "coefficients": (self.nitems, nfactors + self.noffsets),
            "shifts": (self.nitems, 3),
            "effects": (self.nitems, self.nterms),
            "residuals": (self.npairs,),
            "stabilities": (self.nitems * (self.nwaves > 1),),
            "means": (nfactors,),
            "covariances": (nfactors, nfactors),
            "lagged": (self.nwaves - 1, nfactors, nfactors),
            "paths": (nfactors, nfactors),
            "regression": (self.nterms, nfactors),
        }


class Point:
    """`values` has a row for each of G groups. The blocks are views of it, groups first.

    coefficients: (G, J, P) as `Layout.pack` has them, and `slopes` their first K columns.
    shifts: (G, J, 3) what a group adds to all of an item's intercepts, the share by which its
        slopes grow there, and the location that a rating scale item adds to the common steps.
    effects: (G, J, Q) what a centred covariate adds to an item's η directly.
    residuals: (G, R) the correlations of the table's pairs of items.
    stabilities: (G, J) the correlation of an item's residuals at any two waves.
    means, covariances, paths, regression: θ = paths θ + means + regression' x + ζ for the centred
        covariates x, where ζ has these covariances.
    lagged: (G, T - 1, K, K) those of this wave's ζ with the ζ of each earlier wave.
    """

    coefficients: Array
    shifts: Array
    effects: Array
    residuals: Array
    stabilities: Array
    means: Array
    covariances: Array
    lagged: Array
    paths: Array
    regression: Array

    def __init__(self, shape: Shape, values: Array) -> None:
        self.shape, self.values = shape, values
        for name, (columns, block) in spans(shape).items():
            setattr(self, name, values[:, columns].reshape(shape.ngroups, *block))
        self.slopes = self.coefficients[:, :, : shape.nfactors]

    def __reduce__(self) -> tuple[Any, ...]:
        return Point, (self.shape, self.values)

    @classmethod
    def full(cls, shape: Shape, value: Any) -> "Point":
        return cls(shape, np.full((shape.ngroups, spans(shape)["regression"][0].stop), value))

    @classmethod
    def positions(cls, shape: Shape) -> "Point":
        """Where each entry lies in the flattened `values`."""
        zeros = cls.full(shape, 0).values
        return cls(shape, np.arange(zeros.size).reshape(zeros.shape))

    def like(self, values: Array) -> "Point":
        return Point(self.shape, values.reshape(self.values.shape))

    def copy(self) -> "Point":
        return self.like(self.values.copy())

    def resized(self, fill: Any, factors: Array, pairs: Array) -> "Point":
        """With these factors and these of the pairs. A pair at -1 is new, and gets `fill`."""
        shape = self.shape._replace(nfactors=len(factors), npairs=len(pairs))
        other = Point.full(shape, self.values.dtype.type(fill))
        columns = np.r_[factors, self.shape.nfactors : self.coefficients.shape[2]].astype(int)
        other.coefficients[:], other.shifts[:] = self.coefficients[:, :, columns], self.shifts
        other.residuals[:, pairs >= 0] = self.residuals[:, pairs[pairs >= 0]]
        other.means[:], other.regression[:] = self.means[:, factors], self.regression[:, :, factors]
        other.effects[:], other.stabilities[:] = self.effects, self.stabilities
        for name in ("covariances", "lagged", "paths"):
            getattr(other, name)[:] = getattr(self, name)[..., factors, :][..., factors]
        return other

    def shifted(self, intercepts: Array) -> Array:
        """(G, J, P) each group's own coefficients. `intercepts` is `Layout.intercept_mask`."""
        own, nfactors = self.coefficients.copy(), self.shape.nfactors
        if self.shifts.any():
            own[:, :, :nfactors] *= 1 + self.shifts[:, :, SLOPE, None]
            own[:, :, nfactors:] += intercepts * self.shifts[:, :, ::LOCATION].sum(2, keepdims=True)
        return own

    def directions(self, intercepts: Array, items: Array | slice) -> tuple[Array, Array]:
        """How those follow the coefficients (G, ·, P) and the shifts (G, ·, P, 3)."""
        slopes, nfactors = self.slopes[:, items], self.shape.nfactors
        stretch = np.ones(self.coefficients[:, items].shape)
        stretch[:, :, :nfactors] += self.shifts[:, items, SLOPE, None]
        along = np.zeros((*stretch.shape, 3))
        along[:, :, nfactors:, ::LOCATION] = intercepts[items, :, None]
        along[:, :, :nfactors, SLOPE] = slopes
        return stretch, along


@cache
def spans(shape: Shape) -> dict[str, tuple[slice, tuple[int, ...]]]:
    """Each block's columns of `Point.values`, and its shape."""
    ends = pairwise(accumulate(map(prod, shape.blocks.values()), initial=0))
    blocks = zip(shape.blocks.items(), ends, strict=True)
    return {name: (slice(*span), block) for (name, block), span in blocks}
