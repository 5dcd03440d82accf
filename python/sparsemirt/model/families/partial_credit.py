"""The generalised partial credit model: log P(c) / P(c - 1) = D (η + δ_c).

It is logistic under either link. The link only sets the metric, with D = 1.702 for the probit.
The item's intercepts are the steps δ, which need not be in order. mirt's d_c is δ_1 + … + δ_c.
"""

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families.family import LOGIT_PER_PROBIT, Categorical, Derivatives, Offsets
from sparsemirt.model.tails import LOG_ROOT_2PI
from sparsemirt.runtime.jit import inlined, inner
from sparsemirt.runtime.lanes import Lanes, load, maximum, minimum, splat, sqrt, store, where
from sparsemirt.runtime.vector_math import exp, log

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2 - LOG_ROOT_2PI
_NEWTON_STEPS = 3
_FINE_NODES, _FINE_WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_SPAN = np.linspace(-1.0, 1.0, 49)


class PartialCredit(Categorical):
    """With `tied`, the Rasch model and Masters' partial credit model."""

    has_steps = True

    def __init__(self, link: str, tied: bool) -> None:
        self.link, self.tied, self.itemtypes = link, tied, ("Rasch", "rsm") if tied else ("gpcm",)
        self._metric = LOGIT_PER_PROBIT if link == "probit" else 1.0

    def residual_variance(self, intercepts: Array, extra: Array) -> Array:
        """That of a graded item which is as informative, so that loadings compare across types.

        The information is Var(Y | η). Its mean, weighted by itself, is 1/6 for a binary item.
        """
        steps = self._metric * intercepts
        centred = steps - np.nanmean(steps, axis=1, keepdims=True)
        eta = (np.nanmax(np.abs(centred), axis=1, keepdims=True) + 4) * _SPAN
        padded = np.where(np.isnan(centred), -1e3, centred)
        variance = _variance(_softmax(eta[:, :, None] + padded[:, None, :]))
        nsteps = np.sum(~np.isnan(steps), axis=1)
        typical = np.sum(variance**2, axis=1) * (eta[:, 1] - eta[:, 0]) / nsteps
        return (LOGIT_PER_PROBIT / self._metric) ** 2 / np.where(nsteps > 1, 6 * typical, 1.0)

    def marginal(
        self, tally: Array, mean: float, spread: float, guess: float
    ) -> tuple[Array, float]:
        return np.diff(np.log(tally + 0.1)) / self._metric, np.nan

    def probabilities(self, eta: Array, intercepts: Array, extra: float) -> Array:
        return _softmax(self._metric * (eta[..., None] + intercepts))

    def expected(
        self, mean: Array, variance: Array, intercepts: Array, extra: float, scores: Array
    ) -> Array:
        spread = np.sqrt(variance)
        terms = (
            weight * self.probabilities(mean + node * spread, intercepts, extra) @ scores
            for node, weight in zip(_FINE_NODES, _FINE_WEIGHTS, strict=True)
        )
        return np.asarray(sum(terms)) / _FINE_WEIGHTS.sum()

    def information(self, eta: Array, intercepts: Array, extra: float) -> Array:
        return self._metric**2 * _variance(self.probabilities(eta, intercepts, extra))

    def derivatives(self, value: Array, eta: Array, offsets: Array) -> Derivatives:
        chances = _softmax(self._metric * (eta[:, :, None] + offsets[:, None, :]))
        above = np.moveaxis(np.cumsum(chances[:, :, :0:-1], axis=2)[:, :, ::-1], 2, 0)
        own = np.take_along_axis(chances, value.astype(int)[:, :, None], axis=2)[:, :, 0]
        slopes = [self._metric * ((value > step) - chance) for step, chance in enumerate(above)]
        curvatures = {
            (step, lower): self._metric**2 * above[step] * (1 - above[lower])
            for step in range(len(above))
            for lower in range(step + 1)
        }
        return Derivatives(np.log(np.maximum(own, 1e-300)), slopes, curvatures)


def _softmax(log_odds: Array) -> Array:
    """(..., C) the categories' probabilities, from the log-odds of each against the one below."""
    totals = np.cumsum(np.concatenate([0 * log_odds[..., :1], log_odds], axis=-1), axis=-1)
    weights = np.exp(totals - totals.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _variance(chances: Array) -> Array:
    categories = np.arange(chances.shape[-1])
    return np.sum(chances * (categories - (chances @ categories)[..., None]) ** 2, axis=-1)


@inner
def _evaluate(
    metric: float, category: Lanes, x: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    """log P(category), and the mean and variance of Y. `offsets.above` gets P(Y > step)."""
    running = highest = own = splat(0.0)
    for step in range(count):
        running += metric * (x + load(offsets.values, step))
        store(offsets.above, step, running)
        highest, own = maximum(highest, running), where(category > step, running, own)
    size = splat(0.0)
    for step in range(count - 1, -1, -1):
        size += exp(load(offsets.above, step) - highest)
        store(offsets.above, step, size)
    size += exp(-highest)
    share = 1.0 / size
    mean = variance = below = splat(0.0)
    for step in range(count):
        above = load(offsets.above, step) * share
        store(offsets.above, step, above)
        mean += above
        variance += above * (1.0 - above + 2.0 * below)
        below += 1.0 - above
    return own - highest - log(size), mean, maximum(variance, 1e-12)


@inlined
def _curvatures(scale: Lanes, count: int, offsets: Offsets) -> None:
    """The covariances of the steps' indicators under `offsets.above`, times `scale`."""
    for step in range(count):
        store(offsets.with_eta, step, 0.0)
    pair = 0
    for step in range(count):
        for lower in range(step + 1):
            entry = scale * load(offsets.above, step) * (1.0 - load(offsets.above, lower))
            store(offsets.among, pair, entry)
            store(offsets.with_eta, step, load(offsets.with_eta, step) + entry)
            if lower < step:
                store(offsets.with_eta, lower, load(offsets.with_eta, lower) + entry)
            pair += 1


@inner
def exact(
    logistic: bool, category: Lanes, x: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    metric = 1.0 if logistic else LOGIT_PER_PROBIT
    log_p, mean, variance = _evaluate(metric, category, x, count, offsets)
    for step in range(count):
        passed = where(category > step, 1.0, 0.0)
        store(offsets.slopes, step, metric * (passed - load(offsets.above, step)))
    _curvatures(splat(metric * metric), count, offsets)
    return log_p, metric * (category - mean), metric * metric * variance


@inner
def averaged(
    logistic: bool, category: Lanes, mean: Lanes, variance: Lanes, count: int, offsets: Offsets
) -> tuple[Lanes, Lanes, Lanes]:
    """By Gauss-Hermite quadrature about the mode of the integrand, measured from `mean`."""
    metric = 1.0 if logistic else LOGIT_PER_PROBIT
    variance, mode = maximum(variance, 1e-4), splat(0.0)
    # Far from the steps the curvature vanishes, and an unchecked step would overshoot.
    longest = 1.5 * sqrt(variance)
    for _ in range(_NEWTON_STEPS):
        _, expected, own = _evaluate(metric, category, mean + mode, count, offsets)
        step = (variance * metric * (category - expected) - mode) / (
            1.0 + variance * metric * metric * own
        )
        mode += maximum(minimum(step, longest), -longest)
        longest = 0.6 * longest
    peak, top, own = _evaluate(metric, category, mean + mode, count, offsets)
    peak -= 0.5 * mode * mode / variance
    spread = sqrt(variance / (1.0 + variance * metric * metric * own))
    # Only the M-step's curvature rests on the mode alone.
    _curvatures(1.0 / own, count, offsets)

    size = first = second = rise = product = splat(0.0)
    for step in range(count):
        store(offsets.slopes, step, 0.0)
    for node in range(len(_NODES)):
        away = spread * _NODES[node]
        here = mode + away
        log_p, expected, _ = _evaluate(metric, category, mean + here, count, offsets)
        share = exp(log_p - 0.5 * here * here / variance - peak + _LOG_WEIGHTS[node])
        size += share
        first += share * away
        second += share * away * away
        rise += share * (expected - top)
        product += share * (expected - top) * away
        for step in range(count):
            store(
                offsets.slopes, step, load(offsets.slopes, step) + share * load(offsets.above, step)
            )
    # τ is the regression of E(Y | x) on x under the integrand (Stein's lemma).
    scatter = maximum(second * size - first * first, 1e-20)
    precision = maximum(metric * (product * size - rise * first) / scatter, 0.0)
    for step in range(count):
        passed = where(category > step, 1.0, 0.0)
        store(offsets.slopes, step, metric * (passed - load(offsets.slopes, step) / size))
        store(offsets.with_eta, step, precision * load(offsets.with_eta, step))
    for pair in range(count * (count + 1) // 2):
        store(offsets.among, pair, precision * load(offsets.among, pair))
    slope = metric * (category - top - rise / size)
    return peak + log(size * spread / sqrt(variance)), slope, precision
