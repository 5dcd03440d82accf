"""What the data hold beyond the traits. None of it has a part in choosing them."""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import SetAside
from sparsemirt.estimate.traits.correlations import LEAST_UNIQUENESS, Correlations

# Yen's (1993) bound on a residual correlation that shows local dependence.
_DEPENDENT = 0.2
# In a longer test, only the items with the most left to explain are compared.
_MOST_COMPARED = 500
# Acquiescence can be told from the traits if this share of it lies outside them, which takes about
# one reversed item in twelve. A share of the variance is worth a word if it rounds to 1%.
_BALANCED, _NOTABLE = 0.3, 0.005
_MOST_ITERATIONS, _TOLERANCE = 500, 1e-4


def most_likely(correlations: Correlations, axes: Array) -> Array:
    """Maximum-likelihood loadings from these, by parameter-expanded EM (Rubin and Thayer, 1982)."""
    left = _left(axes)
    for _ in range(_MOST_ITERATIONS):
        weighted = axes / left[:, None]
        covariance = np.linalg.inv(np.eye(axes.shape[1]) + axes.T @ weighted)
        regression = weighted @ covariance
        cross = correlations.matrix @ regression
        axes = cross @ np.linalg.inv(np.linalg.cholesky(regression.T @ cross + covariance)).T
        before, left = left, _left(axes)
        if np.abs(left - before).max() < _TOLERANCE:
            break
    return axes


def further_factors(correlations: Correlations, axes: Array, largest: int) -> tuple[float, Array]:
    """The χ² that factors beyond `axes` would gain, up to `largest`, and their loadings."""
    root = np.sqrt(_left(axes))[:, None]
    values, vectors = np.linalg.eigh(correlations.matrix / root / root.T)
    further = slice(axes.shape[1], largest)
    values, vectors = np.maximum(values[::-1][further], 1), vectors[:, ::-1][:, further]
    gain = correlations.pairs * np.sum(values - 1 - np.log(values))
    return float(gain), root * vectors * np.sqrt(values - 1)


def set_aside(correlations: Correlations, axes: Array, minor: Array, price: float) -> SetAside:
    """axes: the fitted factors, and minor: (J,) the variance on further ones, in the units of the
    `correlations`. price: the χ² that a slope must earn."""
    fidelity, acquiescence = correlations.fidelity, _acquiescence(correlations, axes, price)
    items = np.sort(np.argsort(-minor, kind="stable")[:_MOST_COMPARED])
    own, alike = axes[items], _outside(axes, fidelity)
    residuals = correlations.matrix[np.ix_(items, items)] - own @ own.T
    residuals -= acquiescence * np.outer(alike[items], alike[items])
    spread = np.sqrt(_left(own / fidelity[items, None])) * fidelity[items]
    # A pair draws the factors towards itself, as a point of high leverage does a regression.
    leverage = np.sum(np.linalg.qr(axes / np.sqrt(_left(axes))[:, None])[0][items] ** 2, axis=1)
    spread *= np.sqrt(np.maximum(1 - leverage, LEAST_UNIQUENESS))
    sizes = np.abs(np.triu(residuals / np.outer(spread, spread), 1))
    # A pair must earn the price of the two slopes that a factor of its own would take.
    scale = np.sqrt(_left(own))
    sizes *= correlations.pairs * (residuals / np.outer(scale, scale)) ** 2 > 2 * price
    groups = tuple(tuple(items[group].tolist()) for group in _groups(sizes, _DEPENDENT))
    share = float(np.mean((minor - acquiescence * alike**2) / fidelity**2))
    return SetAside(acquiescence, groups, share if share >= _NOTABLE else 0.0)


def _left(axes: Array) -> Array:
    return np.maximum(1 - np.sum(axes**2, axis=1), LEAST_UNIQUENESS)


def _outside(axes: Array, vector: Array) -> Array:
    return vector - axes @ np.linalg.lstsq(axes, vector, rcond=None)[0]


def _acquiescence(correlations: Correlations, axes: Array, price: float) -> float:
    """The variance of a factor that loads on every item alike (Maydeu-Olivares and Coffman, 2006),
    from the contrast of the items that the traits leave nearest to it."""
    fidelity = correlations.fidelity
    contrast = _outside(axes, fidelity)
    length = contrast @ contrast
    if not axes.size or length < _BALANCED * (fidelity @ fidelity):
        return 0.0
    expected = contrast**2 @ _left(axes)
    excess = max(contrast @ correlations.matrix @ contrast / expected - 1, 0.0)
    variance = float(excess * expected / (length**2 - np.sum(contrast**4)))
    evident = correlations.pairs * (excess - np.log1p(excess)) > price
    return variance if evident and variance >= _NOTABLE else 0.0


def _groups(sizes: Array, least: float) -> list[list[int]]:
    """Sets of items in which every pair passes `least`, the strongest pair first."""
    pairs, linked = np.argwhere(sizes >= least), np.maximum(sizes, sizes.T) >= least
    groups: list[list[int]] = []
    for pair in pairs[np.argsort(-sizes[tuple(pairs.T)], kind="stable")].tolist():
        touched = [group for group in groups if set(group) & set(pair)]
        if not touched:
            groups.append(pair)
        elif len(touched) == 1:
            new = [j for j in pair if j not in touched[0]]
            touched[0] += [j for j in new if linked[j, touched[0]].all()]
    return [sorted(group) for group in groups]
