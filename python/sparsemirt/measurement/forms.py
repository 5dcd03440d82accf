"""The short form that measures the population best, by mixed-integer programming.

A form's loss is the factors' error variance, the inverse of its information and the prior's
precision, averaged over the population. That is convex in which items are in, so its tangents bound
it from below. Each round solves the program under the tangents so far, swaps items while that
helps, and adds the tangents there, until the best form meets the bound.
"""

from typing import Any

import numpy as np

from sparsemirt.arguments.values import whole
from sparsemirt.arrays import Array
from sparsemirt.diagnostics.quadrature import NormalPoints, normalised
from sparsemirt.errors import DataError
from sparsemirt.measurement.content import Rule, rules, without_pairs
from sparsemirt.measurement.points import about_eta, population
from sparsemirt.model.population import spreads
from sparsemirt.results.state import FitState

_GRID, _POINTS = np.linspace(-4.5, 4.5, 61), 256
# Tangents are taken for this many parts of the population, which bounds better than one for all.
_PARTS = 12
# The effort is counted and not timed, so that the form is the same on any machine.
_MOST_ROUNDS, _MOST_NODES, _GAP = 8, 50, 1e-3
# Beside a form's own items, the program sees this many of the most promising others.
_CANDIDATES = 60


def short_form(state: FitState, length: Any, content: Any) -> list[str]:
    nitems = len(state.item_names)
    if not state.items.slopes.any():
        raise DataError("A short form needs a factor to measure, but this fit has none.")
    needed = rules(state, whole(length, "length", 1, nitems), content)
    loss = _Loss(state)
    gains = loss.tangents(np.full(nitems, needed[0].least / nitems))[1].sum(axis=0)
    if (form := _solve(wanted := needed + without_pairs(state), gains)) is None:
        form = _solve(wanted := needed, gains)
    if form is None:
        raise DataError(f"No form can have all of these: {_conflict(needed)}.")

    best = loss.swapped(form, wanted)
    cuts = [loss.tangents(x) for x in (form, best)]
    for _ in range(_MOST_ROUNDS):
        promising = np.argsort(loss.tangents(best)[1].sum(axis=0) - 1e9 * best, kind="stable")
        pool = np.sort(promising[: needed[0].least + _CANDIDATES])
        form, bound = _under_tangents(wanted, cuts, pool)
        if form is None or bound > (1 - _GAP) * loss(best):
            break
        improved = loss.swapped(form, wanted)
        cuts.append(loss.tangents(form))
        if loss(improved) < loss(best):
            best = improved
            cuts.append(loss.tangents(best))
    return list(state.item_names[best > 0])


class _Loss:
    """A form is (J,) ones and zeros. The factors are standardised, so no items give a loss of 1."""

    def __init__(self, state: FitState) -> None:
        items, (centre, covariance) = state.items, population(state)
        if state.nfactors == 1:
            points, logs = _GRID[:, None], -(_GRID**2) / 2
        else:
            points, logs = (x[0] for x in NormalPoints(_POINTS, state.nfactors, 0.0).sets(1))
        theta, unit = centre + points @ np.linalg.cholesky(covariance).T, spreads(covariance)
        order = np.argsort(theta.sum(axis=1))
        self.slopes = items.slopes * unit
        every = np.arange(len(self.slopes))
        self.information = about_eta(items, every, items.slopes @ theta[order].T).T
        self.precision = np.linalg.inv(covariance / np.outer(unit, unit))
        self.counted = items.slopes.any(axis=0)
        self.weights = normalised(logs)[order] / self.counted.sum()
        self.parts = np.linspace(0, len(points), _PARTS + 1).astype(int)[:-1]

    def __call__(self, form: Array) -> float:
        return float(self._values(self._covariances(form)).sum())

    def _covariances(self, form: Array) -> Array:
        used = np.flatnonzero(form)
        scaled = (self.information[:, used] * form[used])[:, None, :] * self.slopes[used].T
        return np.linalg.inv(self.precision + scaled @ self.slopes[used])

    def _values(self, covariances: Array) -> Array:
        return self.weights * (np.diagonal(covariances, 0, 1, 2) @ self.counted)

    def _falls(self, covariances: Array) -> tuple[Array, Array]:
        """(points, J) how fast each item lowers the loss, and its η's variance."""
        reach = covariances @ self.slopes.T
        falls = self.weights[:, None] * self.information * np.sum(reach[:, self.counted] ** 2, 1)
        return falls, np.sum(reach * self.slopes.T, axis=1)

    def tangents(self, form: Array) -> tuple[Array, Array]:
        """(parts,) and (parts, J): each part's loss is at least the first plus the second @ x."""
        covariances = self._covariances(form)
        rates = -np.add.reduceat(self._falls(covariances)[0], self.parts)
        return np.add.reduceat(self._values(covariances), self.parts) - rates @ form, rates

    def swapped(self, form: Array, wanted: list[Rule]) -> Array:
        """After every exchange of one item that lowers the loss and keeps the rules."""
        members, least, most = _bounds(wanted)
        form, moved = form.copy(), True
        while moved:
            moved = False
            for out in np.flatnonzero(form):
                form[out] = 0
                falls, variances = self._falls(self._covariances(form))
                gains = np.sum(falls / (1 + self.information * variances), axis=0)
                counts = (members @ form)[:, None] + members
                kept = ((counts >= least[:, None]) & (counts <= most[:, None])).all(axis=0)
                best = np.argmax(np.where(kept & (form == 0), gains, -1))
                better = gains[best] > gains[out] * (1 + 1e-9)
                form[best if better else out], moved = 1, moved or better
        return form


def _bounds(wanted: list[Rule]) -> tuple[Array, Array, Array]:
    members, least, most = (np.array([rule[n] for rule in wanted], float) for n in range(3))
    return members, least, most


def _solve(wanted: list[Rule], costs: Array) -> Array | None:
    """The cheapest form that keeps the rules, or None if none does."""
    from scipy.optimize import milp

    # Presolving a row of thousands of items takes far longer than solving.
    given = {"constraints": [_bounds(wanted)], "options": {"presolve": False}}
    found = milp(costs, integrality=1, bounds=(0, 1), **given)
    return None if found.x is None else np.rint(found.x)


def _under_tangents(
    wanted: list[Rule], cuts: list[tuple[Array, Array]], pool: Array
) -> tuple[Array | None, float]:
    """The best form from the pool if each part's loss were its highest tangent, and that bound."""
    from scipy.optimize import milp

    members, least, most = _bounds(wanted)
    # The solver's tolerances are absolute.
    scale = 1e3
    rows = np.vstack([np.hstack([-scale * rates[:, pool], np.eye(_PARTS)]) for _, rates in cuts])
    is_item = np.arange(len(pool) + _PARTS) < len(pool)
    found = milp(
        1.0 * ~is_item,
        integrality=is_item,
        bounds=(0, np.where(is_item, 1, np.inf)),
        constraints=[
            (np.pad(members[:, pool], ((0, 0), (0, _PARTS))), least, most),
            (rows, scale * np.concatenate([level for level, _ in cuts]), np.inf),
        ],
        options={"node_limit": _MOST_NODES, "mip_rel_gap": _GAP},
    )
    if found.x is None:
        return None, np.inf
    form = np.zeros(members.shape[1])
    form[pool] = np.rint(found.x[is_item])
    return form, found.mip_dual_bound / scale


def _conflict(needed: list[Rule]) -> str:
    """Rules that cannot hold together, though they could without any one of them."""
    kept, costs = list(needed), np.zeros(len(needed[0].members))
    for rule in needed:
        others = [other for other in kept if other is not rule]
        if others and _solve(others, costs) is None:
            kept = others
    return "; ".join(rule.wording for rule in kept)
