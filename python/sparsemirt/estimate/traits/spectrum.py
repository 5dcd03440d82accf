"""Factor analyses of every size from one eigenproblem, so that none has to converge.

This is Jöreskog's (1969) image factor analysis: each item's uniqueness is taken to be proportional
to the variance that the other items leave unexplained.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.start import leading
from sparsemirt.estimate.traits.correlations import Correlations

# A size is judged against the eigenvalues that follow it.
_FOLLOWING = 3
# A factor that stands this many times as high as noise, or as the next one, needs no further test.
CLEAR = 2.0


class Spectrum:
    """What the eigenvalues say of 1 to `most` factors.

    eigenvalues: of the correlations, falling.
    heights: of each factor, from the first. At 1 it stands as high as noise alone would raise one.
    """

    def __init__(self, correlations: Correlations, most: int) -> None:
        self.correlations, matrix = correlations, correlations.matrix
        nitems, count = len(matrix), most + _FOLLOWING
        self.most, uniqueness = most, correlations.uniqueness
        values, components = leading(matrix, nitems if uniqueness is None else min(count, nitems))
        values = np.maximum(values, 1e-9)
        if uniqueness is None:
            # Shrunk towards independence, or with few persons every item would seem explained.
            shrunk = values + (1 - values) * nitems / (nitems + correlations.pairs)
            uniqueness = 1 / (components**2 @ (1 / shrunk))
        self.eigenvalues = np.pad(values, (0, count), "edge")[:count]

        root = np.sqrt(uniqueness).astype(matrix.dtype)[:, None]
        scaled, vectors = leading(matrix / root / root.T, min(count, nitems))
        taken = np.arange(len(scaled))
        # The mean of each eigenvalue and all the smaller ones.
        rest = (np.sum(1 / uniqueness) - np.cumsum(scaled) + scaled) / (nitems - taken)
        heights = (scaled / np.maximum(rest, 1e-9) - 1) / correlations.noise(taken)
        self.heights = np.pad(heights, (0, count))[:count]
        self._scaled, self._rest, self._vectors = scaled, np.append(rest, 0.0), root * vectors

    def axes(self, size: int) -> Array:
        """(J, size) the loadings of uncorrelated factors."""
        lengths = np.maximum(self._scaled[:size] - self._rest[size], 1e-6)
        return self._vectors[:, :size] * np.sqrt(lengths)
