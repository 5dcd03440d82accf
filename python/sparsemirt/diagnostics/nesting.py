"""Whether one model is a special case of another.

Two tables of parameters can look unlike and still be nested, as a second-order model is in a
bifactor one. So this follows Bentler and Satorra's test of nesting: the larger model is fitted to
the moments that the smaller one's estimates imply, and must reproduce them exactly.
"""

from typing import Literal, NamedTuple

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.model.families import HAS_SIGMA, HAS_STEPS, LINK, LOGIT_PER_PROBIT, ORDINAL
from sparsemirt.model.point import Point
from sparsemirt.model.population import Population, correlations
from sparsemirt.results.state import FitState

# "edge" is nested, but only at a limit of the larger model, such as a correlation of 1.
Nesting = Literal["nested", "edge", "not nested", "unknown"]

# Far below the sampling error of any estimate, and above what single precision leaves.
_TOLERANCE = 1e-4
_STEP, _MOST_ITERATIONS = 1e-6, 40
# An iteration that removes less than this share of the squared distance has stalled.
_STALLED = 0.02
_NEAR_EDGE = 5e-3
# The entries of a Jacobian that takes a second or two.
_MOST_ENTRIES = 20_000_000


def nesting(smaller: FitState, larger: FitState) -> Nesting:
    """The fits must be of the same data."""
    order = larger.item_names.get_indexer(smaller.item_names)
    inner, outer = (
        _Moments.of(smaller, np.arange(len(order)), larger),
        _Moments.of(larger, order, larger),
    )
    if inner is None or outer is None or (inner.curves != outer.curves).any():
        return "not nested"
    table, target = larger.table, inner.at(smaller.table.point)
    if table.nfree * len(target) > _MOST_ENTRIES:
        return "unknown"

    def gaps(step: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.nan_to_num(
                outer.at(table.moved(step)) - target, nan=1e3, posinf=1e3, neginf=1e3
            )

    # Levenberg and Marquardt's method, from the larger model's own estimates.
    step, damping, nudges = np.zeros(table.nfree), 1e-3, _STEP * np.eye(table.nfree)
    left, stalls = gaps(step), 0
    for _ in range(_MOST_ITERATIONS):
        if np.abs(left).max() < _TOLERANCE:
            return "edge" if outer.at_edge(table.moved(step)) else "nested"
        jacobian = np.array([gaps(step + nudge) - left for nudge in nudges]) / _STEP
        normal, pull, before = jacobian @ jacobian.T, jacobian @ left, left @ left
        while damping < 1e6:
            trial = step - np.linalg.solve(normal + damping * np.eye(len(step)), pull)
            if (found := gaps(trial)) @ found < before:
                step, left, damping = trial, found, max(damping / 10, 1e-10)
                break
            damping *= 10
        stalls = stalls + 1 if left @ left > (1 - _STALLED) * before else 0
        if stalls == 3:
            break
    return "not nested"


class _Moments(NamedTuple):
    """What a model implies for the items' latent responses, in a form that two models share.

    order: the items, as positions in this fit. curves: equal for items with one kind of curve.
    units: what takes an item's parameters to the scale of its curve.
    terms: (this fit's, the larger's) which of the regression's terms are the same.
    """

    state: FitState
    order: Array
    curves: Array
    units: Array
    terms: Array
    ngroups: int

    @classmethod
    def of(cls, state: FitState, order: Array, larger: FitState) -> "_Moments | None":
        """None if the larger fit lacks this one's groups or covariates."""
        own, other = (fit.background.terms if fit.background else [] for fit in (state, larger))
        if not set(own) <= set(other) or not _has_groups_of(larger, state):
            return None
        layout = state.table.layout
        steps, logit = HAS_STEPS[layout.family], LINK[layout.family] == "logit"
        # A partial credit item is logistic under either link, and with two categories is a 2PL.
        curves = np.select([steps & (layout.nintercepts > 1), steps | logit], [2, 1], 0)
        curves = np.where(ORDINAL[layout.family], curves, 3)
        units = np.where(steps & ~logit, LOGIT_PER_PROBIT, 1.0)
        terms = np.array(own, object)[:, None] == np.array(other, object)
        return cls(state, order, curves[order], units[order], terms, larger.table.shape.ngroups)

    def at(self, point: Point) -> Array:
        table, order, population = self.state.table, self.order, Population.of(point)
        layout, nfactors, items = table.layout, point.shape.nfactors, np.arange(len(order))
        coefficients, normal = point.shifted(layout.intercept_mask), HAS_SIGMA[layout.family]
        slopes, offsets = coefficients[:, :, :nfactors], coefficients[:, :, nfactors:]
        spreads = np.ones(offsets.shape[:2])
        spreads[:, normal] = np.exp(offsets[:, normal, 1:2]).reshape(len(spreads), -1)
        residuals = np.zeros((len(spreads), len(order), len(order)))
        residuals[:, items, items] = 1.0
        for first, second in (table.pairs.T, table.pairs.T[::-1]):
            residuals[:, first, second] = point.residuals
        covariances = slopes @ population.covariances @ slopes.swapaxes(1, 2)
        covariances += residuals * spreads[:, :, None] * spreads[:, None]
        covariances = covariances[:, order][:, :, order]
        covariances[:, items, items] -= self.curves * (self.curves < 3) > 0

        # A normal residual can trade variance with the factors, so only ratios count there.
        variances = covariances[:, items, items]
        scales = np.where(self.curves == 0, np.abs(variances) ** -0.5, self.units)
        locations = population.locations @ slopes.swapaxes(1, 2)
        locations[:, 1:] += point.effects.swapaxes(1, 2)
        locations = locations[:, :, order] * scales[:, None]
        intercepts = offsets[:, order] * scales[:, :, None] + locations[:, 0, :, None]
        parts = [
            (covariances * scales[:, :, None] * scales[:, None])[:, items[:, None] <= items],
            intercepts[:, layout.intercept_mask[order]],
            (self.terms.T @ locations[:, 1:]).reshape(len(spreads), -1),
            np.nan_to_num([layout.guesses(own)[order] for own in offsets]),
        ]
        moments = np.hstack(parts)
        return np.broadcast_to(moments, (self.ngroups, moments.shape[1])).ravel()

    def at_edge(self, point: Point) -> bool:
        layout, nfactors = self.state.table.layout, point.shape.nfactors
        guesses = [layout.guesses(own[:, nfactors:]) for own in point.coefficients]
        with np.errstate(all="ignore"):
            cor = np.nan_to_num(correlations(point.covariances), posinf=1.0, neginf=1.0)
        flat = np.linalg.eigvalsh(cor).min(initial=1.0) < _NEAR_EDGE
        # A factor that is left with no variance in any item.
        reach = np.abs(point.slopes @ Population.of(point).reach).max(axis=(0, 1))
        unused = (reach**2 < _NEAR_EDGE) & (self.state.table.numbers.slopes.any(axis=(0, 1)))
        return bool(flat or unused.any() or np.any(np.array(guesses) < _NEAR_EDGE))


def _has_groups_of(larger: FitState, state: FitState) -> bool:
    own, other = state.background, larger.background
    if own is None or not own.groups:
        return True
    return other is not None and own.groups == other.groups and np.allclose(own.sizes, other.sizes)
