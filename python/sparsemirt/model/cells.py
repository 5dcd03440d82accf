"""Item parameters in the form that kernels look up, one entry for each kind of cell."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import (
    ESTIMATES_GUESS,
    GENERAL,
    HAS_EXACT_DRAWS,
    HAS_GUESS,
    HAS_SIGMA,
    ORDINAL,
)
from sparsemirt.model.parameters import Parameters

# The step of a category that an item does not have.
_NO_STEP = -1e3


class Layout(NamedTuple):
    """Numbers the kinds of cell: one for each category of an ordinal item, one for any other item.

    Kind 0 is no answer. An item's *coefficients* are one row: its K slopes, then its *offsets*,
    which are its intercepts and then any log σ, or logit of an estimated asymptote.

    family, noffsets: (J,). first: (J + 1,), item j has the kinds first[j]:first[j + 1].
    owner, side: each kind's item, and -1, 0 or 1 for a lowest, middle or highest category.
    upper, lower: the offsets that bound each kind; the same one twice for an end category.
    guess: (J,) the asymptotes that are fixed, and NaN for every other item.
    """

    family: Array
    noffsets: Array
    first: Array
    owner: Array
    side: Array
    upper: Array
    lower: Array
    guess: Array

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
            (nintercepts + HAS_SIGMA[family] + ESTIMATES_GUESS[family]).astype(np.int32),
            first.astype(np.int32),
            np.r_[0, owner].astype(np.int32),
            np.r_[1, 1.0 * (category == top) - (category == 0)].astype(np.float32),
            np.r_[0, np.maximum(category - 1, 0)].astype(np.int32),
            np.r_[0, np.minimum(category, top - 1)].astype(np.int32),
            np.where(HAS_GUESS[family] & ~ESTIMATES_GUESS[family], parameters.extra, np.nan),
        )

    def pack(self, parameters: Parameters) -> Array:
        """(J, K + most offsets) the coefficients, padded with zeros."""
        offsets = np.zeros((len(self.family), self.noffsets.max()))
        known = np.nan_to_num(parameters.intercepts[:, : offsets.shape[1]])
        offsets[:, : known.shape[1]] = known
        normal = HAS_SIGMA[self.family]
        offsets[normal, 1:2] = np.log(parameters.sigma[normal, None])
        if (guessed := ESTIMATES_GUESS[self.family]).any():
            offsets[guessed, 1] = _logit(parameters.extra[guessed])
        return np.ascontiguousarray(np.hstack([parameters.slopes, offsets]))

    def unpack(self, coefficients: Array, factor_cor: Array) -> Parameters:
        slopes, offsets = np.hsplit(coefficients, [len(factor_cor)])
        normal = HAS_SIGMA[self.family]
        sigma = np.full(len(normal), np.nan)
        sigma[normal] = np.exp(offsets[normal, 1:2]).ravel()
        used = self.intercept_mask
        intercepts = np.where(used, offsets, np.nan)[:, : used.sum(axis=1).max()]
        guess = self.guesses(offsets) if HAS_GUESS[self.family].any() else None
        return Parameters(
            self.family, slopes + 0.0, intercepts + 0.0, sigma, factor_cor.copy(), guess
        )

    def guesses(self, offsets: Array) -> Array:
        """(J,) the asymptotes, fixed or estimated."""
        guess, estimated = self.guess.copy(), ESTIMATES_GUESS[self.family]
        guess[estimated] = 1 / (1 + np.exp(-offsets[estimated, 1:2].ravel()))
        return guess

    @property
    def nintercepts(self) -> Array:
        return self.noffsets - (HAS_SIGMA | ESTIMATES_GUESS)[self.family]

    @property
    def ngeneral(self) -> int:
        """The most offsets that an item of a general family has, or 0 if there is no such item."""
        general = GENERAL[self.family]
        return max(int(self.noffsets[general].max()), 2) if general.any() else 0

    @property
    def intercept_mask(self) -> Array:
        """(J, most offsets) which offsets are intercepts or thresholds."""
        return np.arange(self.noffsets.max()) < self.nintercepts[:, None]


class Tables(NamedTuple):
    """The current parameters: (J, K) slopes, each kind's centre and width, and the prior of θ.

    prior_means: a row for each row of the responses, one row for all, or none if they are zero.
    beyond_sun: True if an item has no exact draws. offsets: (J, ·) as `Offsets.values`, if an item
        is of a general family. Kernels are compiled without those families where these are None.
    """

    slopes: Array
    centre: Array
    width: Array
    prior_covariance: Array
    prior_precision: Array
    prior_log_det: float
    prior_means: Array
    beyond_sun: bool | None
    offsets: Array | None

    @classmethod
    def of(
        cls,
        layout: Layout,
        coefficients: Array,
        factor_cor: Array,
        prior_means: Array | None = None,
    ) -> "Tables":
        nfactors = len(factor_cor)
        upper = coefficients[layout.owner, nfactors + layout.upper]
        lower = coefficients[layout.owner, nfactors + layout.lower]
        width = (upper - lower) / 2
        normal = np.flatnonzero(HAS_SIGMA[layout.family])
        if len(normal):
            width[layout.first[normal]] = np.exp(coefficients[normal, nfactors + 1])
        centre, offsets, width[0] = (upper + lower) / 2, None, 1.0
        if layout.ngeneral:
            centres, offsets = _about_centres(layout, coefficients[:, nfactors:])
            centre = np.where(GENERAL[layout.family[layout.owner]], centres[layout.owner], centre)
        return cls(
            coefficients[:, :nfactors].astype(np.float32, order="C"),
            centre.astype(np.float32),
            width.astype(np.float32),
            np.array(factor_cor, order="C"),
            *_inverse(factor_cor.astype(float).tobytes(), nfactors),
            np.zeros((0, nfactors)) if prior_means is None else np.ascontiguousarray(prior_means),
            None if HAS_EXACT_DRAWS[layout.family].all() else True,
            offsets,
        )

    def origins(self, rows: Array) -> Array:
        """(rows, K) these persons' prior means."""
        if not len(self.prior_means):
            return np.zeros((len(rows), self.slopes.shape[1]))
        return self.prior_means.take(rows, axis=0, mode="clip")


def _about_centres(layout: Layout, offsets: Array) -> tuple[Array, Array]:
    """Each item's mean intercept, and `Tables.offsets`."""
    used = layout.intercept_mask
    centres = np.sum(offsets * used, axis=1) / used.sum(axis=1)
    table = np.full((len(offsets), max(offsets.shape[1], 2)), _NO_STEP, np.float32)
    table[:, : offsets.shape[1]][used] = (offsets - centres[:, None])[used]
    guessed = HAS_GUESS[layout.family]
    table[guessed, 1] = _logit(layout.guesses(offsets)[guessed])
    return centres, table


def _logit(p: Array) -> Array:
    return np.log(p / (1 - p))


@lru_cache(maxsize=8)
def _inverse(covariance: bytes, size: int) -> tuple[Array, float]:
    """The inverse and the log-determinant. Most fits ask for the same matrix at every pass."""
    matrix = np.frombuffer(covariance).reshape(size, size)
    return np.ascontiguousarray(np.linalg.inv(matrix)), float(np.linalg.slogdet(matrix)[1])
