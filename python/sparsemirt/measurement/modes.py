"""Scores that maximise something: the posterior (MAP), the likelihood (ML) or Warm's (WLE).

Newton's method climbs from each person's posterior mean, for many persons at once. As in mirt, WLE
weighs the likelihood by the root of the information's determinant, and each error comes from the
curvature of what was maximised.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.calculus.derivatives import cells_at
from sparsemirt.model.calculus.free_parameters import FreeParameters
from sparsemirt.model.families import FAMILIES
from sparsemirt.model.parameters import Parameters
from sparsemirt.model.population import spreads
from sparsemirt.model.responses import Responses

# ML and WLE keep a prior of this precision, so that every person has a finite optimum. Where the
# likelihood has none, the error there is in the thousands, and `_UNBOUNDED` tells that it is.
_FAINT, _UNBOUNDED = 1e-9, 300.0
# In standard deviations of the factors.
_LONGEST_STEP, _AT_REST = 2.0, 1e-6
_MOST_STEPS, _MOST_HALVINGS = 200, 25
# Of the differences that give the information's derivatives in η.
_DELTA = 1e-3
_CELLS_PER_BLOCK = 500_000


class Modes(NamedTuple):
    """(N, K) scores and their errors, and (N,) whether the climb came to rest.

    A score is ±inf where the likelihood keeps rising, and NaN where it is flat. Its error is NaN.
    """

    scores: Array
    errors: Array
    converged: Array


def block_size(items: Parameters, method: str) -> int:
    return max(
        _CELLS_PER_BLOCK // max(len(items.slopes), items.nfactors ** (2 + (method == "WLE"))), 1
    )


def modes(
    responses: Responses, items: Parameters, means: Array, start: Array, method: str
) -> Modes:
    """For persons who all answered something, with these (N, K) prior `means`."""
    unit = spreads(items.factor_cor)
    slopes = items.slopes * unit
    precision = np.linalg.inv(items.factor_cor / np.outer(unit, unit))
    flat = np.zeros((responses.npersons, *precision.shape))
    if method != "MAP":
        precision, flat = _FAINT * np.eye(len(unit)), _unmeasured(responses, slopes)
    free = FreeParameters(items, items.slopes != 0, ())
    target = _Target(responses, free, slopes, means / unit, precision, flat, method == "WLE")
    theta, curvature, converged = _climb(target, start / unit)
    errors = spreads(_inverse(curvature))
    lost = np.diagonal(flat, 0, 1, 2) > 1e-8
    endless = (errors > _UNBOUNDED) & ~lost
    # Along a direction that has no end, a factor may also be left where the faint prior holds it.
    pulled = np.abs(theta - target.means) > 1e-3
    theta = np.where(endless & pulled, np.copysign(np.inf, theta - target.means), theta)
    theta[lost | (endless & ~pulled)], errors[lost | endless] = np.nan, np.nan
    return Modes(theta * unit, errors * unit, converged | endless.any(axis=1))


@dataclass(frozen=True, eq=False)
class _Target:
    """What is maximised, for standardised factors. flat: (N, K, K) as from `_unmeasured`."""

    responses: Responses
    free: FreeParameters
    slopes: Array
    means: Array
    precision: Array
    flat: Array
    weighted: bool

    def at(self, rows: Array, theta: Array) -> tuple[Array, Array, Array]:
        """Its value, gradient and negated Hessian for these persons."""
        own = self.responses.take(rows)
        used, local = np.unique(own.items, return_inverse=True)
        slopes, away = self.slopes[used], theta - self.means[rows]
        eta = slopes @ theta.T
        logs, rates, bends = np.zeros((3, *eta.shape))
        with np.errstate(all="ignore"):
            for cells in cells_at(own, self.free, eta[:, :, None], local):
                at, (rate, bend, _) = (cells.item, cells.person), cells.in_eta()
                logs[at], rates[at], bends[at] = cells.derivatives.log_p.T[0], rate.T[0], bend.T[0]
            pull = away @ self.precision
            value = logs.sum(axis=0) - np.sum(pull * away, axis=1) / 2
            gradient, curvature = rates.T @ slopes - pull, _summed(bends, slopes) + self.precision
            if self.weighted:
                more = self._weight(own, used, eta, self.flat[rows])
                value, gradient, curvature = (
                    value + more[0],
                    gradient + more[1],
                    curvature + more[2],
                )
        usable = np.isfinite(value + gradient.sum(axis=1) + curvature.sum(axis=(1, 2)))
        return np.where(usable, value, -np.inf), gradient, curvature

    def _item_information(self, own: Responses, used: Array, eta: Array) -> Array:
        """(3, items, N) just below η, at it and just above. It is 0 where there is no answer."""
        items, answered = self.free.parameters, np.zeros(eta.shape, bool)
        persons = np.repeat(np.arange(own.npersons), own.lengths)
        answered[np.searchsorted(used, own.items), persons] = True
        values = np.zeros((3, *eta.shape))
        for n, j in enumerate(used):
            points = eta[n, answered[n]] + _DELTA * np.arange(-1, 2)[:, None]
            found = FAMILIES[items.families[j]].information(points.ravel(), *items.item(j))
            values[:, n, answered[n]] = found.reshape(points.shape)
        return values

    def _weight(self, own: Responses, used: Array, eta: Array, flat: Array) -> tuple[Array, ...]:
        """Half the log-determinant of the information, as `at` gives the rest."""
        slopes = self.slopes[used]
        below, level, above = self._item_information(own, used, eta)
        rates, bends = (above - below) / (2 * _DELTA), (above + below - 2 * level) / _DELTA**2
        total = np.nan_to_num(_summed(level, slopes)) + flat + _FAINT * np.eye(slopes.shape[1])
        inverse = _inverse(total)
        leverage = _outer(slopes) @ inverse.reshape(len(inverse), -1).T
        changes = np.stack([inverse @ _summed(rates * own[:, None], slopes) for own in slopes.T], 1)
        crossed = np.einsum("nkab,nlba->nkl", changes, changes)
        return (
            np.linalg.slogdet(total)[1] / 2,
            (rates * leverage).T @ slopes / 2,
            (crossed - _summed(bends * leverage, slopes)) / 2,
        )


def _climb(target: _Target, start: Array) -> tuple[Array, Array, Array]:
    """The optimum, the negated Hessian there, and whether it was reached."""
    theta, active = start.copy(), np.arange(len(start))
    value, gradient, curvature = target.at(active, theta)
    converged = np.isfinite(value)
    active, curvature[~converged] = active[converged], np.eye(theta.shape[1])
    for _ in range(_MOST_STEPS):
        step = (_inverse(curvature[active]) @ gradient[active, :, None])[:, :, 0]
        length = np.abs(step).max(axis=1)
        step *= np.minimum(_LONGEST_STEP / np.maximum(length, _AT_REST), 1)[:, None]
        active, step = active[length > _AT_REST], step[length > _AT_REST]
        trying = active
        for _ in range(_MOST_HALVINGS):
            if not len(trying):
                break
            found = target.at(trying, theta[trying] + step)
            rose = found[0] > value[trying]
            moved = trying[rose]
            theta[moved] += step[rose]
            value[moved], gradient[moved], curvature[moved] = (part[rose] for part in found)
            # What no short step improves is at the top, to within rounding.
            again = ~rose & (np.abs(step).max(axis=1) > _AT_REST)
            active = np.setdiff1d(active, trying[~rose & ~again], assume_unique=True)
            trying, step = trying[again], step[again] / 2
        if not len(active):
            break
    converged[active] = False
    return theta, curvature, converged


def _unmeasured(responses: Responses, slopes: Array) -> Array:
    """(N, K, K) the projection on the directions along which no answered item changes."""
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    directions = slopes / np.where(lengths > 0, lengths, 1.0)
    values, vectors = np.linalg.eigh(_summed(1.0 * ~np.isnan(responses.dense().T), directions))
    return (vectors * (values < 1e-9)[:, None, :]) @ vectors.swapaxes(1, 2)


def _outer(slopes: Array) -> Array:
    return (slopes[:, :, None] * slopes[:, None, :]).reshape(len(slopes), -1)


def _summed(weights: Array, slopes: Array) -> Array:
    """(N, K, K) the items' outer products, under (J, N) weights."""
    return (weights.T @ _outer(slopes)).reshape(-1, slopes.shape[1], slopes.shape[1])


def _inverse(curvature: Array) -> Array:
    """With each eigenvalue taken as its size, since guessing can bend a likelihood upwards."""
    if curvature.shape[1] == 1:
        return 1 / np.maximum(np.abs(curvature), _FAINT)
    values, vectors = np.linalg.eigh(curvature)
    return (vectors / np.maximum(np.abs(values), _FAINT)[:, None, :]) @ vectors.swapaxes(1, 2)
