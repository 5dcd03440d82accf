"""Item parameters in the form that kernels look up, one entry for each kind of cell."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import (
    HAS_SIGMA,
    ORDINAL,
)
from sparsemirt.model.parameters import Parameters


class Layout(NamedTuple):
    """Numbers the kinds of cell: one for each category of an ordinal item, one for any other item.

    Kind 0 is no answer. An item's *coefficients* are one row: its K slopes, then its *offsets*,
    which are the thresholds, or the intercept and, for a continuous item, log σ.

    family, noffsets: (J,). first: (J + 1,), item j has the kinds first[j]:first[j + 1].
    owner, side: each kind's item, and -1, 0 or 1 for a lowest, middle or highest category.
    upper, lower: the offsets that bound each kind; the same one twice for an end category.
    """

    family: Array
    noffsets: Array
    first: Array
    owner: Array
    side: Array
    upper: Array
    lower: Array

    @classmethod
    def of(cls, parameters: Parameters) -> "Layout":
        family = parameters.families.astype(np.int8)
        nintercepts = np.sum(~np.isnan(parameters.intercepts), axis=1)
        kinds = np.where(ORDINAL[family], nintercepts + 1, 1)
        first = np.cumsum(np.r_[1, kinds])
        owner = np.repeat(np.arange(len(family)), kinds)
        category = np.arange(1, first[-1]) - first[owner]
        top = nintercepts[owner]
        return cls(
            family,
            (nintercepts + HAS_SIGMA[family]).astype(np.int32),
            first.astype(np.int32),
            np.r_[0, owner].astype(np.int32),
            np.r_[1, 1.0 * (category == top) - (category == 0)].astype(np.float32),
            np.r_[0, np.maximum(category - 1, 0)].astype(np.int32),
            np.r_[0, np.minimum(category, top - 1)].astype(np.int32),
        )

    def pack(self, parameters: Parameters) -> Array:
        """(J, K + most offsets) the coefficients, padded with zeros."""
        offsets = np.zeros((len(self.family), self.noffsets.max()))
        known = np.nan_to_num(parameters.intercepts[:, : offsets.shape[1]])
        offsets[:, : known.shape[1]] = known
        normal = HAS_SIGMA[self.family]
        offsets[normal, 1:2] = np.log(parameters.sigma[normal, None])
        return np.ascontiguousarray(np.hstack([parameters.slopes, offsets]))

    def unpack(self, coefficients: Array, factor_cor: Array) -> Parameters:
        slopes, offsets = np.hsplit(coefficients, [len(factor_cor)])
        normal = HAS_SIGMA[self.family]
        sigma = np.full(len(normal), np.nan)
        sigma[normal] = np.exp(offsets[normal, 1:2]).ravel()
        used = self.intercept_mask
        intercepts = np.where(used, offsets, np.nan)[:, : used.sum(axis=1).max()]
        return Parameters(self.family, slopes + 0.0, intercepts + 0.0, sigma, factor_cor.copy())

    @property
    def intercept_mask(self) -> Array:
        """(J, most offsets) which offsets are intercepts or thresholds."""
        nintercepts = self.noffsets - HAS_SIGMA[self.family]
        return np.arange(self.noffsets.max()) < nintercepts[:, None]


class Tables(NamedTuple):
    """The current parameters: (J, K) slopes, each kind's centre and width, and the prior of θ."""

    slopes: Array
    centre: Array
    width: Array
    prior_covariance: Array
    prior_precision: Array
    prior_log_det: float

    @classmethod
    def of(cls, layout: Layout, coefficients: Array, factor_cor: Array) -> "Tables":
        nfactors = len(factor_cor)
        upper = coefficients[layout.owner, nfactors + layout.upper]
        lower = coefficients[layout.owner, nfactors + layout.lower]
        width = (upper - lower) / 2
        normal = np.flatnonzero(HAS_SIGMA[layout.family])
        if len(normal):
            width[layout.first[normal]] = np.exp(coefficients[normal, nfactors + 1])
        width[0] = 1.0
        return cls(
            coefficients[:, :nfactors].astype(np.float32, order="C"),
            ((upper + lower) / 2).astype(np.float32),
            width.astype(np.float32),
            np.array(factor_cor, order="C"),
            *_inverse(factor_cor.astype(float).tobytes(), nfactors),
        )


@lru_cache(maxsize=8)
def _inverse(covariance: bytes, size: int) -> tuple[Array, float]:
    """The inverse and the log-determinant. Most fits ask for the same matrix at every pass."""
    matrix = np.frombuffer(covariance).reshape(size, size)
    return np.ascontiguousarray(np.linalg.inv(matrix)), float(np.linalg.slogdet(matrix)[1])
