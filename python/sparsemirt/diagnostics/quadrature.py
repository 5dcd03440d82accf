"""Points for averaging over normal factors, however many there are."""

import numpy as np
import scipy
from scipy.special import ndtri

from sparsemirt.arrays import Array
from sparsemirt.runtime import store

_BITS = 30


class NormalPoints:
    """`count` scrambled Sobol points, a power of two, that stand for N(0, I).

    They are spread wider than the normal and weighted back, to reach its tails. `widening` is how
    much wider in one dimension; it shrinks in more, so that the weights stay about as even.
    """

    def __init__(self, count: int, nfactors: int, widening: float) -> None:
        self._digits = _sobol_digits(count, nfactors)
        self._spread = 1 + widening / np.sqrt(max(nfactors, 1))

    def sets(self, nsets: int, stream: int = 0) -> tuple[Array, Array]:
        """(nsets, count, K) points and their log-weights. The sets' errors are independent."""
        shape = nsets, 1, self._digits.shape[1]
        shifts = np.random.default_rng(stream).integers(2**_BITS, size=shape)
        normal = ndtri(((self._digits ^ shifts) + 0.5) / 2**_BITS)
        return self._spread * normal, (1 - self._spread**2) / 2 * (normal**2).sum(axis=2)


def _sobol_digits(count: int, nfactors: int) -> Array:
    """They are kept on disk, because importing scipy.stats takes as long as a small fit."""

    def make() -> bytes:
        from scipy.stats import qmc

        sobol = qmc.Sobol(max(nfactors, 1), bits=_BITS, seed=0)
        return (sobol.random(count)[:, :nfactors] * 2**_BITS).astype("<i8").tobytes()

    key = repr(("Sobol", count, nfactors, _BITS, scipy.__version__, np.__version__))
    return np.frombuffer(store.remembered(key, make), "<i8").reshape(count, nfactors)


def normalised(log_weights: Array) -> Array:
    """Weights that sum to one along the last axis."""
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)
