"""The parameters of one model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import FAMILIES, HAS_STEPS

# The highest communality that `with_loadings` gives.
_HIGHEST_START = 0.95


@dataclass(frozen=True, eq=False)
class Parameters:
    """Item parameters on the link's own scale, with continuous items standardised.

    families: (J,) int8, positions in `FAMILIES`.
    slopes: (J, K).
    intercepts: (J, most thresholds of any item), padded with NaN. Thresholds fall along a row.
    sigma: (J,) the residual standard deviation of a continuous item or of an overdispersed
        count's log rate, and NaN for the others.
    factor_cor: (K, K).
    guess: (J,) the lower asymptotes, with NaN for items that have none; or None if none has.
    """

    families: Array
    slopes: Array
    intercepts: Array
    sigma: Array
    factor_cor: Array
    guess: Array | None = None

    @property
    def nfactors(self) -> int:
        return int(self.slopes.shape[1])

    @property
    def common_variance(self) -> Array:
        """(J,) the variance of η = b'θ."""
        return ((self.slopes @ self.factor_cor) * self.slopes).sum(axis=1)

    @property
    def extra(self) -> Array:
        """(J,) σ or the asymptote, as a `Family` takes it."""
        return self.sigma if self.guess is None else np.fmax(self.sigma, self.guess)

    @property
    def reported_intercepts(self) -> Array:
        """As mirt has them: a partial credit item's steps are added up."""
        summed = np.cumsum(self.intercepts, axis=1)
        return np.where(HAS_STEPS[self.families, None], summed, self.intercepts)

    def measured_from(self, origin: Array) -> "Parameters":
        """The same items for θ + `origin`."""
        return replace(self, intercepts=self.intercepts - (self.slopes @ origin)[:, None])

    def item(self, j: int) -> tuple[Array, float]:
        """An item's `intercepts` and `extra`, as a `Family` takes them."""
        row, guess = self.intercepts[j], np.nan if self.guess is None else self.guess[j]
        return row[~np.isnan(row)], float(np.fmax(self.sigma[j], guess))

    @cached_property
    def residual_variance(self) -> Array:
        """(J,) the variance of the latent response around η."""
        variance = np.empty(len(self.families))
        for code in np.unique(self.families):
            own = self.families == code
            variance[own] = FAMILIES[code].residual_variance(self.intercepts[own], self.sigma[own])
        return variance

    @property
    def scale(self) -> Array:
        """(J,) the standard deviation of the latent response."""
        return np.sqrt(self.common_variance + self.residual_variance)

    @property
    def loadings(self) -> Array:
        """(J, K) the slopes of latent responses with unit variance."""
        return self.slopes / self.scale[:, None]

    @property
    def explained(self) -> Array:
        """(K,) each factor's part in the sum of the communalities."""
        loadings = self.loadings
        return ((loadings @ self.factor_cor) * loadings).sum(axis=0)

    @property
    def upward(self) -> Array:
        """(K,) the signs that make each factor's loadings sum to at least zero."""
        return np.where(self.loadings.sum(axis=0) < 0, -1.0, 1.0)

    def keep(self, factors: Array, signs: Array | None = None) -> "Parameters":
        """These factors in this order, each times its sign."""
        signs = np.ones(len(factors)) if signs is None else signs
        return replace(
            self,
            # Adding zero turns -0.0 into 0.0.
            slopes=np.ascontiguousarray(self.slopes[:, factors] * signs + 0.0),
            factor_cor=self.factor_cor[np.ix_(factors, factors)] * np.outer(signs, signs) + 0.0,
        )

    def absorb(self, spare: Array) -> "Parameters":
        """Move an independent normal part of each item's η, of variance `spare`, into its residual.

        A negative variance is taken out of the residual instead.
        """
        slopes, intercepts, sigma = self.slopes.copy(), self.intercepts.copy(), self.sigma.copy()
        for j in np.flatnonzero(spare):
            family = FAMILIES[self.families[j]]
            factor, intercepts[j], sigma[j] = family.rescale(
                intercepts[j], sigma[j], spare[j], self.residual_variance[j]
            )
            slopes[j] *= factor
        return replace(self, slopes=slopes, intercepts=intercepts, sigma=sigma)

    def with_loadings(self, loadings: Array, factor_cor: Array) -> "Parameters":
        """Other factors for the same items, whose margins stay as they are."""
        common = np.sum((loadings @ factor_cor) * loadings, axis=1)
        shrink = np.sqrt(np.maximum(common / _HIGHEST_START, 1))
        slopes = loadings * (self.scale / shrink)[:, None]
        moved = replace(self, slopes=slopes, factor_cor=factor_cor)
        return moved.absorb(self.common_variance - moved.common_variance)

    def display_order(self) -> tuple[Array, Array]:
        """The arguments of `keep` that put large factors first and point each one upwards."""
        order = np.argsort(-self.explained, kind="stable")
        return order, self.upward[order]
