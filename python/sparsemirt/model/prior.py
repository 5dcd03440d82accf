"""The spike-and-slab lasso on the slopes, with the Indian buffet process on its indicators.

The paper defines both in section 3, ⟨γ⟩ in section 4.2.1, and the update of c in section 4.3.
"""

from dataclasses import dataclass

import numpy as np

from sparsemirt.arrays import Array

_NEARLY_ZERO = 1e-8


def ridge_of(slab: float) -> float:
    """The precision of a shift's normal prior, and the persons' worth that draws a group's
    covariance to the reference's. Both only keep small groups finite, and vanish with the slab.
    """
    return max(min(2 * slab, 1.0), 1e-3)


@dataclass(frozen=True, eq=False)
class Prior:
    """A slope is Laplace(slab) with its factor's probability c, and Laplace(spike) otherwise.

    spike: (J, 1), since it may follow each item's information.
    pattern: (J, K) of 0 (held at zero), 1 (always in the slab) and NaN (learnt).
    dispersion: the likelihood counts this many times less. The spike is given on the scale of the
        full likelihood, and so is that much milder when it sorts the slopes.
    Intercepts are Laplace(slab).
    """

    spike: Array
    slab: float
    alpha: float
    pattern: Array
    dispersion: float = 1.0

    def inclusion(self, slopes: Array, inclusion_rates: Array) -> Array:
        """(J, K) ⟨γ⟩, the probability that each slope is from the slab, given the shares c."""
        excess = (self.spike - self.slab) / self.dispersion
        odds = (1 - inclusion_rates) / inclusion_rates * (1 + excess / self.slab)
        learnt = 1 / (1 + odds * np.exp(-excess * np.abs(slopes)))
        return np.where(np.isnan(self.pattern), learnt, self.pattern)

    def penalty(self, inclusion: Array) -> Array:
        """(J, K) the lasso weights of an M-step."""
        weights = self.spike + (self.slab - self.spike) * inclusion
        return np.where(self.pattern == 0, np.inf, weights)

    def inclusion_rates(self, inclusion: Array) -> Array:
        """(K,) the c that maximises Σ ⟨γ⟩ log c + (1 - ⟨γ⟩) log(1 - c) + (α - 1) log c_last.

        Stick-breaking orders c. The likelihood does not order the factors, so they are ranked by
        their counts, and what is left is a weighted isotonic regression.
        """
        counts = inclusion.sum(axis=0)
        order = np.argsort(-counts, kind="stable")
        trials = np.full(len(order), float(len(inclusion)))
        counts[order[-1:]] += self.alpha - 1
        trials[-1:] += self.alpha - 1
        ranked = counts[order] / trials
        # Only α, acting on the last share, can have broken the order. That share is pooled with
        # those before it for as long as this lowers it.
        pooled = np.cumsum(counts[order[::-1]]) / np.cumsum(trials[::-1])
        ranked[-1:] = pooled.min(initial=np.inf)
        ranked = np.maximum(ranked, ranked[-1:])
        return ranked[order.argsort()].clip(_NEARLY_ZERO, 1 - _NEARLY_ZERO)
