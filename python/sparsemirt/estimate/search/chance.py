"""Items that nobody answers better than by guessing.

Such an item can take any slope, by putting its rise beyond all but a few lucky persons. It then has
next to no information, so neither the prior's spike nor a Wald test sees that the slope is noise.
"""

from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from sparsemirt.arrays import Array
from sparsemirt.estimate.outcome import PathPoint
from sparsemirt.estimate.problem import Problem
from sparsemirt.model.families import ESTIMATES_GUESS, FAMILIES, HAS_GUESS
from sparsemirt.model.parameters import Parameters
from sparsemirt.posterior.ep.sweeper import ROUGHLY, blocks, moments, tables_for
from sparsemirt.posterior.sample import Sample

# An item is in doubt unless the share who know it is this many standard errors above none. An
# estimated asymptote is about `_UNKNOWN` off besides.
_CLEAR, _UNKNOWN = 4.0, 0.03
_RIGHT = np.array([0.0, 1.0])


def without_lucky_slopes(problem: Problem, model: PathPoint) -> PathPoint:
    """Without the learnt slopes of items at chance."""
    parameters, settings = model.parameters, problem.settings
    if parameters.guess is None or settings.lambda0 is not None or settings.constraints is not None:
        return model
    learnt = problem.pattern(parameters.nfactors) != 1
    dropped = at_chance(problem.sample, parameters, problem.criterion.slope_price)
    dropped &= learnt.all(axis=1)
    # A factor that would be left with too few items is the search's to judge.
    needed = np.count_nonzero(parameters.slopes[~dropped], axis=0) < 2
    dropped &= ~parameters.slopes[:, needed].any(axis=1)
    if not dropped.any():
        return model
    alone, kept = problem.starts.independent, ~dropped[:, None]
    assert alone.guess is not None
    flat = replace(
        parameters,
        slopes=parameters.slopes * kept + 0.0,
        intercepts=np.where(kept, parameters.intercepts, alone.intercepts),
        guess=np.where(dropped, alone.guess, parameters.guess),
    )
    return replace(model, parameters=flat, inclusion=model.inclusion * kept)


def hardly_known(sample: Sample, parameters: Parameters) -> Array:
    """(J,) the items whose share of right answers is not clearly above their asymptote."""
    (counts, shares), families = _right(sample), parameters.families
    error = np.sqrt(shares * (1 - shares) / counts + ESTIMATES_GUESS[families] * _UNKNOWN**2)
    return HAS_GUESS[families] & (shares - parameters.extra < _CLEAR * error)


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

    counts, shares = _right(sample)
    items, given = np.flatnonzero(doubtful), tables_for(others)
    sums = np.zeros((4, len(items)))
    for part in (sample.part(*span) for span in blocks(sample)):
        posterior, values = moments(part, *given, ROUGHLY), part.responses.take(part.rows).dense()
        for n, j in enumerate(items):
            seen, slopes = ~np.isnan(values[:, j]), parameters.slopes[j]
            right, eta = values[seen, j], posterior.means[seen] @ slopes
            spread = posterior.covariances[seen] @ slopes @ slopes
            family = FAMILIES[parameters.families[j]]
            chances = family.expected(eta, spread, *parameters.item(j), _RIGHT).clip(1e-9, 1 - 1e-9)
            logs = np.log(np.where(right > 0, chances, 1 - chances))
            sums[:, n] += (
                np.array([logs, eta, eta**2, (right - shares[j]) * eta]) @ part.weights[seen]
            )
    loglik, first, second, crossed = sums
    share, count = shares[items], counts[items]
    # No fit can go below a fixed asymptote.
    level = np.maximum(
        share, parameters.extra[items] * ~ESTIMATES_GUESS[parameters.families[items]]
    )
    gain = 2 * (loglik - count * (xlogy(share, level) + xlogy(1 - share, 1 - level)))
    trend = crossed**2 / np.maximum(share * (1 - share) * (second - first**2 / count), 1e-12)
    doubtful[items] = np.maximum(gain, trend) < price
    return doubtful


def _right(sample: Sample) -> tuple[Array, Array]:
    counts = sample.tallies.sum(axis=1).clip(1e-9)
    return counts, sample.tallies[:, 1] / counts
