"""Items that nobody answers better than by guessing.

Such an item can take any slope, by putting its rise beyond all but a few lucky persons, and several
can make a factor of those persons. It then has next to no information, so neither the prior's spike
nor a Wald test sees that the slope is noise.
"""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from sparsemirt.arrays import Array
from sparsemirt.estimate.start import Starts
from sparsemirt.model.families import ESTIMATES_GUESS, FAMILIES, HAS_GUESS
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import ROUGHLY, blocks, moments, tables_for
from sparsemirt.posterior.sample import Sample

# An item is in doubt if its share right is not this many standard errors above the asymptote, and
# is clearly less than `_LITTLE` above it. An estimated asymptote is about `_UNKNOWN` off besides.
_CLEAR, _LITTLE, _UNKNOWN = 4.0, 0.2, 0.03
# A very hard item shows its slope only in those this many standard deviations up.
_ABLEST = 1.3
# Before the search an item keeps its chance of a slope at this χ², and two more for each direction.
_HINT, _MOST_DIRECTIONS = 4.0, 20
_RIGHT = np.array([0.0, 1.0])


def hardly_known(sample: Sample, parameters: Parameters) -> Array:
    """(J,) the items whose share of right answers is close to their asymptote, or under it."""
    (counts, shares), families = _right(sample), parameters.families
    guess = np.where(HAS_GUESS[families], parameters.extra, 0.0)
    error = np.sqrt(guess * (1 - guess) / counts + ESTIMATES_GUESS[families] * _UNKNOWN**2)
    return HAS_GUESS[families] & (shares - guess < np.minimum(_CLEAR * error, _LITTLE - 2 * error))


def plainly_at_chance(sample: Sample, starts: Starts) -> Array:
    """(J,) those without a hint of a slope on any of the data's main directions."""
    alone = starts.independent
    if alone.guess is None or not hardly_known(sample, alone).any():
        return np.zeros(len(alone.families), bool)
    size = max(starts.prominent(min(_MOST_DIRECTIONS, max(len(alone.families) // 3, 1))), 1)
    return at_chance(sample, starts.spectral(size), _HINT + 2 * size)


def at_chance(sample: Sample, parameters: Parameters, price: float) -> Array:
    """(J,) the items with slopes that hardly anyone knows, and the other items do not predict.

    price: the χ² that a slope must earn, by its likelihood or by a trend in the item's answers.
    """
    doubtful = hardly_known(sample, parameters) & parameters.slopes.any(axis=1)
    others = replace(parameters, slopes=parameters.slopes * ~doubtful[:, None])
    # Unless the others measure the item's factors, they have nothing to say of it.
    doubtful &= ~parameters.slopes[:, np.count_nonzero(others.slopes, axis=0) < 2].any(axis=1)
    if not doubtful.any():
        return doubtful

    (counts, shares), spreads = _right(sample), np.sqrt(parameters.common_variance)
    items, given = np.flatnonzero(doubtful), tables_for(others)
    sums = np.zeros((7, len(items)))
    for part in (sample.part(*span) for span in blocks(sample)):
        posterior, values = moments(part, *given, ROUGHLY), part.responses.take(part.rows).dense()
        for n, j in enumerate(items.tolist()):
            seen, slopes = ~np.isnan(values[:, j]), parameters.slopes[j]
            right, eta = values[seen, j], posterior.means[seen] @ slopes
            variance = posterior.covariances[seen] @ slopes @ slopes
            family = FAMILIES[parameters.families[j]]
            chances = family.expected(eta, variance, *parameters.item(j), _RIGHT)
            logs = np.log(np.where(right > 0, chances, 1 - chances).clip(1e-9))
            x = np.array([eta, np.maximum(eta - _ABLEST * spreads[j], 0)])
            sums[:, n] += np.vstack([logs, x, x**2, (right - shares[j]) * x]) @ part.weights[seen]
    loglik, (first, second, crossed) = sums[0], sums[1:].reshape(3, 2, -1)
    share, count = shares[items], counts[items]
    # No fit can go below a fixed asymptote.
    level = np.maximum(share, (parameters.extra * ~ESTIMATES_GUESS[parameters.families])[items])
    gain = 2 * (loglik - count * (xlogy(share, level) + xlogy(1 - share, 1 - level)))
    trends = crossed**2 / np.maximum(share * (1 - share) * (second - first**2 / count), 1e-12)
    doubtful[items] = np.maximum(gain, trends.max(axis=0)) < price
    return doubtful


def _right(sample: Sample) -> tuple[Array, Array]:
    counts = sample.tallies.sum(axis=1).clip(1e-9)
    return counts, sample.tallies[:, 1] / counts
