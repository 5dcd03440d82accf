"""The ways in which real questionnaires depart from the model, for simulation."""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array

_MINOR_FACTORS = 50
# Each minor factor is this much smaller than the one before (Tucker, Koopman and Linn, 1969).
_MINOR_DECAY = 0.02
_ITEMS_FOR_A_DOUBLET = 10


@dataclass(frozen=True)
class Faults:
    """minor, doublets, yea_saying: the share of an item's unique variance that is held by 50 minor
        factors, by a factor that it shares with one neighbour, and by one that is on all alike.
    careless: the share of persons who ignore the questions.
    skew: the traits are lognormal, with this standard deviation of their logarithm.
    """

    minor: float = 0.0
    doublets: float = 0.0
    yea_saying: float = 0.0
    careless: float = 0.0
    skew: float = 0.0

    def nuisance(self, rng: np.random.Generator, slopes: Array) -> Array:
        """(J, M) loadings on the factors that are not traits, in units of the residual."""
        nitems, columns = len(slopes), [np.zeros((len(slopes), 0))]
        if self.minor:
            minor = rng.standard_normal((nitems, _MINOR_FACTORS))
            minor *= (1 - _MINOR_DECAY) ** np.arange(_MINOR_FACTORS)
            columns.append(minor * np.sqrt(self.minor / np.sum(minor**2, axis=1, keepdims=True)))
        if self.doublets:
            alike = np.all((slopes[:-1:2] != 0) == (slopes[1::2] != 0), axis=1)
            firsts = 2 * rng.permutation(np.flatnonzero(alike))
            for first in firsts[: max(nitems // _ITEMS_FOR_A_DOUBLET, 1)]:
                pair = np.isin(np.arange(nitems), [first, first + 1])
                columns.append((pair * np.sign(slopes.sum(axis=1)) * self.doublets**0.5)[:, None])
        if self.yea_saying:
            columns.append(np.full((nitems, 1), self.yea_saying**0.5))
        return np.hstack(columns)

    def skewed(self, traits: Array) -> Array:
        """Standard normal traits made lognormal, still with mean 0 and variance 1."""
        return np.expm1(self.skew * traits - self.skew**2 / 2) / np.sqrt(np.expm1(self.skew**2))

    def spoil(self, rng: np.random.Generator, values: Array, ncategories: Array) -> None:
        """Overwrite the careless persons' columns of (J, n) `values`.

        Half of them answer at random, and half give one answer throughout.
        """
        persons = np.flatnonzero(rng.random(values.shape[1]) < self.careless)
        places = rng.random((len(values), len(persons)))
        places[:, ::2] = places[0, ::2]
        for row, place, count in zip(values, places, ncategories, strict=True):
            if count:
                careless = np.floor(place * count)
            else:
                careless = np.nanquantile(row, place, method="nearest")
            row[persons] = np.where(np.isnan(row[persons]), np.nan, careless)
