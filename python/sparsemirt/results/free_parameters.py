"""A model's free parameters as one vector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.cells import Layout
from sparsemirt.model.families import ESTIMATES_GUESS, TIED
from sparsemirt.model.parameters import Parameters
from sparsemirt.results.state import FitState


@dataclass(frozen=True, eq=False)
class FreeParameters:
    """Slopes item by item, then offsets item by item, then the factors' correlations.

    support: (J, K) which slopes are free.
    """

    parameters: Parameters
    support: Array
    correlated: bool

    @classmethod
    def of(cls, state: FitState) -> "FreeParameters":
        parameters, settings = state.parameters, state.settings
        support = parameters.slopes != 0
        if settings.pattern is not None:
            support |= settings.pattern == 1
        return cls(parameters, support, settings.correlated)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.parameters)

    @cached_property
    def coefficients(self) -> Array:
        """(J, K + most offsets) as `Layout.pack` has them."""
        return self.layout.pack(self.parameters)

    @cached_property
    def slopes(self) -> tuple[Array, ...]:
        """Each free slope's item and factor."""
        return np.nonzero(self.support)

    @cached_property
    def offsets(self) -> tuple[Array, ...]:
        """Each offset's item, and its place among that item's."""
        counts = self.layout.noffsets
        return np.nonzero(np.arange(counts.max()) < counts[:, None])

    @cached_property
    def asymptotes(self) -> Array:
        """Which of the `offsets` are estimated asymptotes."""
        item, place = self.offsets
        return ESTIMATES_GUESS[self.parameters.families[item]] & (place == 1)

    @cached_property
    def ties(self) -> tuple[Array, Array]:
        """The places of Rasch items' slopes, and of the first such slope on each one's factor."""
        item, factor = self.slopes
        tied = np.flatnonzero(TIED[self.parameters.families[item]])
        _, first, own = np.unique(factor[tied], return_index=True, return_inverse=True)
        others = tied != tied[first][own]
        return tied[others], tied[first][own][others]

    @property
    def prior_means(self) -> Array | None:
        """As `Tables` takes them. Where there are any, their regression ends the vector."""
        return None

    @cached_property
    def correlations(self) -> tuple[Array, ...]:
        """The two factors of each free correlation."""
        return np.triu_indices(self.parameters.nfactors * self.correlated, 1)

    @cached_property
    def position(self) -> Array:
        """(J, K + most offsets) each coefficient's place in the vector, or -1 if it is not free."""
        position = np.full(self.coefficients.shape, -1)
        (item, place), nslopes = self.offsets, len(self.slopes[0])
        position[self.slopes] = np.arange(nslopes)
        position[item, self.parameters.nfactors + place] = nslopes + np.arange(len(item))
        return position

    def vector(self, coefficients: Array, factor_cor: Array) -> Array:
        """The free entries of arrays in the shapes of `coefficients` and the correlations."""
        slopes, offsets = np.hsplit(coefficients, [self.parameters.nfactors])
        return np.r_[slopes[self.slopes], offsets[self.offsets], factor_cor[self.correlations]]

    @property
    def ncoefficients(self) -> int:
        return len(self.slopes[0]) + len(self.offsets[0])

    def __len__(self) -> int:
        return self.ncoefficients + len(self.correlations[0])
