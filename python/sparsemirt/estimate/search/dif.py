"""Which of the groups' shifts are rows of the table."""

from dataclasses import replace

import numpy as np

from sparsemirt.arrays import Array
from sparsemirt.estimate.ascent import Ascent
from sparsemirt.estimate.em.items import linked_items
from sparsemirt.estimate.em.loop import Solution
from sparsemirt.estimate.search.shifts import ShiftModel, by_group, by_item
from sparsemirt.model.point import INTERCEPT, LOCATION, SLOPE
from sparsemirt.model.table import ParameterTable, renumbered

# With named anchors, a slab this weak asks for maximum likelihood: no shift is held at zero.
NEGLIGIBLE_SLAB = 1e-3

_MOST_SETS, _MOST_PASSES = 10, 100


def eligible(ascent: Ascent, table: ParameterTable) -> Array:
    """(G, J, 2) the shifts that are allowed, and that the data can show."""
    answered, numbers = _answered(ascent), table.numbers.coefficients
    found = np.zeros((*answered.shape, 2), bool)
    if ascent.settings.dif is not None:
        shared = ((numbers == numbers[0]) & (table.coefficients == table.coefficients[0])).all(
            (0, 2)
        )
        allowed = ascent.settings.dif & shared & ~table.used.shifts[:, :, :LOCATION].any((0, 2))
        # Of two groups, a shift in one is the opposite shift in the other.
        counts, first = answered.sum(axis=0), answered.cumsum(axis=0) == 1
        found[:, :, INTERCEPT] = answered & allowed & (counts > 1) & ~(first & (counts == 2))
        sloped = table.support.any(axis=1) & ~linked_items(table)
        found[:, :, SLOPE] = found[:, :, INTERCEPT] & sloped
    return found


def select(ascent: Ascent, solution: Solution, allowed: Array) -> Solution:
    """Refit the most probable set of shifts, and look again from there, until a set comes back."""
    settings, passes, free = ascent.settings, ascent.passes, np.zeros_like(allowed)
    if settings.anchored and settings.lambda1 <= NEGLIGIBLE_SLAB:
        free[1:] = allowed[1:]
        return ascent.roughly(_with_shifts(solution.table, allowed, free, 0 * free), _MOST_PASSES)
    free, visited = by_item(free), {}
    for _ in range(_MOST_SETS):
        model = ShiftModel.of(solution, passes.sizes, allowed)
        now = solution.table.point.shifts[:, :, :LOCATION]
        slab = np.sum(model.ridge * by_item(now) ** 2)
        score = model.price(free, model.weigh(free).occam) + slab - 2 * solution.quadratic.loglik
        visited[free.tobytes()] = score, solution
        free, weighed = model.most_probable(free)
        if free.tobytes() in visited:
            break
        passes.runner.report(f"Fitting {free.sum()} differences between groups")
        moves, shifts = weighed.nuisance[:, INTERCEPT], by_group(weighed.shifts).copy()
        # The quadratic model is poor for a slope that changes much.
        shifts[:, :, SLOPE] = shifts[:, :, SLOPE].clip(now[:, :, SLOPE] - 0.5, None)
        table = _with_shifts(solution.table, allowed, by_group(free), shifts)
        point = table.point.copy()
        point.means[:] += moves - moves[0]
        solution = ascent.roughly(table.at(table.nearest(point)), _MOST_PASSES)
    best = min(visited.values(), key=lambda entry: entry[0])[1]
    return best if best is solution else ascent.roughly(best.table, _MOST_PASSES)


def from_reference(ascent: Ascent, solution: Solution, allowed: Array) -> ParameterTable:
    """The same model with the reference's items as the shared ones, and the shifts' errors.

    Where the reference alone differs, the other groups then have one shift between them.
    """
    table = solution.table
    point, numbers, errors = table.point.copy(), table.numbers.copy(), table.errors.copy()
    shifts, labels, known = (x.shifts[:, :, :LOCATION] for x in (point, numbers, errors))
    if not labels.any():
        return table
    model = ShiftModel.of(solution, ascent.passes.sizes, allowed, additive=True)
    known[:], own = by_group(model.errors(by_item(labels > 0))), shifts[0] * allowed[0]
    point.slopes[:] *= 1 + own[:, SLOPE, None]
    offsets = point.coefficients[:, :, table.shape.nfactors :]
    offsets += table.layout.intercept_mask * own[:, INTERCEPT, None]
    shifts -= own
    shifts[:, :, SLOPE] /= 1 + own[:, SLOPE]
    known[:, :, SLOPE] /= 1 + own[:, SLOPE]
    labels[:] = np.where(labels > 0, labels, labels[0] * allowed)
    labels[0] *= ~allowed[0]
    shifts[allowed.any(axis=0) & (labels == 0)], known[labels == 0] = 0.0, np.nan
    return replace(table, point=point, numbers=renumbered(numbers), errors=errors)


def _with_shifts(table: ParameterTable, allowed: Array, free: Array, at: Array) -> ParameterTable:
    point, numbers = table.point.copy(), table.numbers.copy()
    fresh = table.nfree + 1 + np.arange(free.size).reshape(free.shape)
    np.copyto(numbers.shifts[:, :, :LOCATION], fresh * free, where=allowed)
    np.copyto(point.shifts[:, :, :LOCATION], at * free, where=allowed)
    return replace(table, point=point, numbers=renumbered(numbers))


def _answered(ascent: Ascent) -> Array:
    return np.array([step.sweeper.sample.tallies.any(axis=1) for step in ascent.passes.steps])
