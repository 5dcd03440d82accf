"""What models are compared by: -2 log-likelihood, plus a price for the pattern of zeros."""

from dataclasses import dataclass
from math import lgamma, log

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.model.traits import NO_TRAIT, strongest


@dataclass(frozen=True)
class Criterion:
    """A slope costs log(observed cells): BIC's log(persons) is too low a price when every one of
    J × K slopes gets a chance. A correlation costs log(persons).

    pooled: whether the items' main slopes are priced together. Where nearly every item has one,
        there was little to choose, and each costs only the choice of its factor and the log of its
        information, which is about half its item's answers.
    dispersion: the model's χ² over its degrees of freedom. As in quasi-likelihood, it multiplies
        the price of a cross-loading, which could otherwise earn its place by soaking up misfit.
    """

    npersons: float
    ncells: float
    correlated: bool
    pooled: bool = False
    dispersion: float = 1.0

    @property
    def slope_price(self) -> float:
        return log(max(self.ncells, 2))

    @property
    def cross_price(self) -> float:
        return self.dispersion * self.slope_price

    def __call__(self, model: PathPoint) -> float:
        return -2 * model.loglik + self.price(model.parameters.loadings)

    def price(self, loadings: Array) -> float:
        (nitems, nfactors), homes = loadings.shape, strongest(loadings)
        counts = np.bincount(homes[homes != NO_TRAIT], minlength=nfactors).tolist()
        nmain = sum(counts)
        main = nmain * self.slope_price
        if self.pooled and nmain:
            # Beta-binomial for which items have a slope, Dirichlet-multinomial for its factor.
            choice = _log_beta([nmain, nitems - nmain]) + _log_beta(counts)
            main = min(main, nmain * log(max(self.ncells / nitems / 2, 2)) - 2 * choice)
        ncorrelations = self.correlated * nfactors * (nfactors - 1) / 2
        crossed = (np.count_nonzero(loadings) - nmain) * self.cross_price
        return float(main + crossed + ncorrelations * log(max(self.npersons, 2)))


def _log_beta(counts: list[int]) -> float:
    """The log-probability of one sequence with these counts, under uniform rates."""
    size = len(counts)
    return sum(lgamma(n + 1) for n in counts) + lgamma(size) - lgamma(sum(counts) + size)
